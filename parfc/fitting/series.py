"""What the figure of a fit shows."""

from dataclasses import replace

import numpy as np

from parfc.figures.fit import Series
from parfc.fitting.model import Method
from parfc.fitting.parameters import MASS
from parfc.fitting.trials import FAILURES, Trials

_SHOWN_POINTS = 160  # of each fitted curve in the figure, beside those of the data


def make_series(trials: Trials, values: dict[str, float], method: Method, model: np.ndarray) -> list[Series]:
    """The data of each station, or of each time if those are fewer, with a smooth curve of the fit."""
    data, residuals = trials.data, trials.data.residuals(model)
    is_profile = len(np.unique(data.t)) < len(np.unique(data.x))
    across, along = (data.t, data.x) if is_profile else (data.x, data.t)
    groups = [np.flatnonzero(across == held) for held in np.unique(across)]
    groups = [rows[np.argsort(along[rows])] for rows in groups]
    # Even in the index, so that the curve is as dense as the data are.
    count = max(_SHOWN_POINTS // min(len(groups), 4), 2)
    dense = [
        np.union1d(
            along[rows], np.interp(np.linspace(0, len(rows) - 1, count), range(len(rows)), along[rows])
        )
        for rows in groups
    ]
    held, moving = np.repeat(np.unique(across), [len(each) for each in dense]), np.concatenate(dense)
    shown = replace(data, x=moving, t=held) if is_profile else replace(data, x=held, t=moving)
    try:
        curve = values.get(MASS, 1.0) * method(trials.recipe.problem(values), shown)
        curves = np.split(curve, np.cumsum([len(each) for each in dense])[:-1])
    except FAILURES:
        dense, curves = [along[rows] for rows in groups], [model[rows] for rows in groups]
    return [
        Series(
            "x" if is_profile else "t", across[rows[0]], along[rows], data.u[rows], residuals[rows], s, curve
        )
        for rows, s, curve in zip(groups, dense, curves, strict=True)
    ]
