"""The families of a box, by name. Each is a function of the dice and the number of dimensions.

It returns a BoxCase and its BoxTruth. A symmetry returns instead a function that makes the truth from the
answer in the natural frame.
"""

from . import bounded, free, symmetries, terms, waits


def _by_name(*functions):
    return {function.__name__: function for function in functions}


BASIC = _by_name(
    free.isotropic_flight,
    bounded.exit_from_ball,
    free.flight_along_axes,
    bounded.mode_of_ball,
    free.swirl_in_time,
    bounded.drift_in_rectangle,
    free.spreading_source,
    bounded.exit_from_shell,
    free.settled_swirl,
    bounded.density_in_ball,
    bounded.layered_medium,
    symmetries.turned_box,
)
TERMS = _by_name(
    terms.growing_brownian_flight,
    terms.nonconservative_ball,
    terms.reaction_about_flight,
    terms.nonconservative_well,
)
WAITS = _by_name(waits.waits_in_the_open, waits.waits_in_ball)
FAMILIES = BASIC | TERMS | WAITS
