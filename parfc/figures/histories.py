"""The panels against time: the mass in the domain, u at the probes, and the front."""

import numpy as np

from parfc.errors import InputError
from parfc.figures.chart import Chart, Curve, Function
from parfc.figures.run import Run, axis_names, evolves, mobile_mass, walls

_MOST_PROBES = 10  # as many as Matplotlib has colours
_EARLY = 1e-5  # a history that begins before this share of its time needs a log scale
_FEW_SURVIVE = 0.1  # a survival that falls through a decade is better seen on a log scale
_ALIKE = 1e-3  # curves that differ by less than this share are drawn as one
_ACCELERATING = 8  # times as far at the end as half way, where a steady front has 2
_UNLIKE = 1e3  # on a linear axis, a probe this much lower than another is under a pixel high


def keeps_its_mass(run: Run) -> bool:
    """An absorbing edge takes some mass, however little, so its run does not count."""
    is_closed = np.isfinite(run.parameters["domain"]).sum() == len(walls(run))
    return bool(is_closed and np.allclose(run.survival, 1) and mobile_mass(run) is None) or bool(
        np.isinf(run.mass).all()
    )


def has_history(run: Run) -> bool:
    return evolves(run) and len(run.step_time) > 1


def mass_chart(run: Run) -> Chart:
    """The chart shows the survival, or the mass itself where a source leaves no survival to speak of."""
    _need_history(run, "mass")
    log = _time_scale(run)
    if np.isnan(run.survival).all():
        values, title, ylabel = run.mass, "Mass in the domain", "mass"
    else:
        values, title, ylabel = run.survival, "Survival", "probability of not having left"
        log = "xy" if log == "x" and 0 < values[-1] < _FEW_SURVIVE else log
    nowhere = np.full(len(axis_names(run)), np.nan)
    curves = {"": values}
    if (mobile := mobile_mass(run)) is not None:
        curves = {"all": values, "mobile": mobile / (1 if values is run.mass else run.mass[0])}
    lines = [_history(run.step_time, curves[name], nowhere, name, f"C{k}") for k, name in enumerate(curves)]
    return Chart("mass", title, "t", ylabel, lines, log=log)


def probes_chart(run: Run) -> Chart:
    _need_history(run, "probes")
    if not len(run.probe_x):
        raise InputError("the probes panel needs a run that was given --probe")
    # The start may be a point mass, whose height is that of the lattice.
    times, values = run.step_time[1:], run.probe_u[1:, :_MOST_PROBES]
    curves = [
        _history(times, values[:, k], place, _place_label(run, place), probe_colour(k))
        for k, place in enumerate(run.probe_x[:_MOST_PROBES].reshape(-1, len(axis_names(run))))
    ]
    heights = np.nan_to_num(values).max(axis=0, initial=0)
    log = _time_scale(run)
    if 0 < _UNLIKE * heights.min() < heights.max():
        log = "xy" if log == "x" else "y"
    which = "" if len(curves) == len(run.probe_x) else f"first {len(curves)} of {len(run.probe_x)} "
    return Chart("probes", f"At the {which}probes", "t", "u", curves, log=log, floor=heights.min() / _UNLIKE)


def front_chart(run: Run) -> Chart:
    """A front that accelerates is shown by its distance from where it began, on a logarithmic axis."""
    _need_history(run, "front")
    if run.front_x is None or np.isnan(run.front_x).all():
        cause = "was given --front" if run.front_x is None else "has a front, but u never had that value"
        raise InputError(f"the front panel needs a run that {cause}")
    times, places, names = run.step_time, run.front_x, axis_names(run)
    known = places[np.isfinite(places[:, 0])]
    centres = np.repeat(known[0].reshape(-1, 2).mean(axis=1), 2)
    early, half_way, last = np.abs(known - centres).max(axis=1)[[len(known) // 8, len(known) // 2, -1]]
    accelerates = last > _ACCELERATING * half_way > 0
    columns = np.abs(places - centres).T if accelerates else places.T
    curves: list[Curve] = []
    for name, low, high in zip(names, columns[::2], columns[1::2], strict=True):
        is_one = np.allclose(low, high, rtol=_ALIKE, atol=0, equal_nan=True)
        for label, values in (
            {name: high} if is_one else {f"lowest {name}": low, f"highest {name}": high}
        ).items():
            curves.append(Curve(times, values, "" if label == names else label, f"C{len(curves)}"))
    title, ylabel = (
        f"Where u = {run.parameters['front']:g}",
        "distance from the start" if accelerates else "place",
    )
    return Chart(
        "front", title, "t", ylabel, curves, log="y" if accelerates else "none", floor=early * _ALIKE**0.5
    )


def probe_colour(number: int) -> str:
    """Grey for the probes that the panel leaves out."""
    return f"C{number}" if number < _MOST_PROBES else "0.6"


def _place_label(run: Run, place: np.ndarray) -> str:
    return ", ".join(f"{name} = {at:.8g}" for name, at in zip(axis_names(run), place, strict=True))


def _need_history(run: Run, panel: str) -> None:
    if not has_history(run):
        cause = "this run has saved no step yet" if evolves(run) else "this is a stationary state"
        raise InputError(f"the {panel} panel needs a history in time, but {cause}")


def _history(times: np.ndarray, values: np.ndarray, place: np.ndarray, label: str, colour: str) -> Curve:
    def trace(function: Function, along: np.ndarray) -> np.ndarray:
        return np.ravel([function(*place[:, None], t) for t in along.tolist()])

    return Curve(times, values, label, colour, trace)


def _time_scale(run: Run) -> str:
    spans_decades = not run.parameters.get("steps") and run.step_time[1] < _EARLY * run.step_time[-1]
    return "x" if spans_decades else "none"
