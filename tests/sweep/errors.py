"""How far each printed number is from the truth."""

import math

import numpy as np

# What the manual leaves out at a singular place: this share of the scale, or points.
_ZONE, _EDGE_POINTS = 0.01, 8
_CREST = 0.02  # a history is a row of samples, which may straddle its largest value by this much


def errors_of(answer, truth):
    """By name. "u" is a share of the peak, away from singular places, as the estimate is defined."""
    errors = {name: _share(answer.number(name), *known) for name, known in truth.numbers.items()}
    if truth.density:
        errors |= _of_density(answer, truth)
    if truth.history and not answer.case.grid:
        errors |= _of_history(answer, truth)
    if answer.case.front is not None:
        errors |= _of_fronts(answer, truth)
    return {name: math.inf if math.isnan(error) else float(error) for name, error in errors.items()}


def _share(value, true, size):
    if math.isinf(true):
        return 0.0 if value == true else math.inf
    return abs(value - true) / size


def _of_density(answer, truth):
    case = answer.case
    spacing = case.grid.get("spacing") or (case.length / (case.grid["points"] + 1) if case.grid else 0.0)
    zone = _ZONE * case.scale
    radius = 1.001 * max(zone, min(_EDGE_POINTS * spacing, case.length / 8))
    # The error is mostly largest at the rim of a zone.
    rims = np.add.outer(case.singular_places, 1.001 * radius * np.array([-1.5, -1, 1, 1.5])).ravel()
    x = np.append(truth.places, rims)
    x = x[case.is_regular(x, 0)]
    x, u = answer.on_grid(x) if case.grid else (x, answer.density(x))
    regular = case.is_regular(x, radius)
    if not regular.any():  # the zones of many jumps cover everything
        regular = case.is_regular(x, 0)
    exact, at_probes = truth.density(x[regular]), truth.density(np.array(case.probes))
    errors = {"u": np.abs(u[regular] - exact).max() / np.abs(exact).max()}
    peak = np.abs(np.append(exact, at_probes)).max()  # a probe may lie in a zone, above the rest
    return errors | ({"probes": np.abs(answer.probes() - at_probes).max() / peak} if case.probes else {})


def _of_history(answer, truth):
    (times, values), place = answer.history(), answer.case.probes[0]
    crest = truth.history(place, answer.case.time * np.geomspace(1e-8, 1, 2000)).max()
    return {
        "history": np.abs(values - truth.history(place, times)).max() / crest,
        "crest of the history": max(1 - _CREST - values.max() / crest, 0),
    }


def _of_fronts(answer, truth):
    """A place is judged by the true u there, since u to a tolerance says little of where a flat front is."""
    (times, places), level = answer.fronts(), answer.case.front
    x = truth.places[answer.case.is_regular(truth.places, 0)]
    u, (left, right) = truth.density(x), places[-1]
    peak = np.abs(u).max()

    def crossing(values):
        return max(min(values.max() - level, level - values.min()), 0) if len(values) else 0

    if np.isnan(places[-1]).all():
        return {"front": crossing(u) / peak}
    misses = [*np.abs(truth.density(places[-1]) - level), crossing(u[x < left]), crossing(u[x > right])]
    errors = {"front": np.max(misses) / peak}
    if truth.history and not answer.case.grid:
        errors["history of the front"] = np.abs(truth.history(places, times[:, None]) - level).max() / peak
    return errors
