"""The outcome of a fit, as numbers, words and a figure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from parfc.equation.problem import Problem
from parfc.figures.canvas import figure_path, save_figure
from parfc.figures.fit import Series, draw_fit
from parfc.fitting.data import Data
from parfc.fitting.forecast import write_forecast
from parfc.fitting.parameters import MASS
from parfc.options import PathLike
from parfc.parallel.collective import from_root
from parfc.questions.report import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Estimate(NamedTuple):
    """A value, its standard error and its 95% interval. An end that was not found is NaN."""

    value: float
    error: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
    """The same on every rank. ``model`` and ``residuals`` go with the rows of ``data`` that were fitted."""

    fitted: dict[str, Estimate]
    correlations: dict[str, dict[str, float]]
    problem: Problem  # with the fitted values, but for the mass
    data: Data
    model: np.ndarray
    series: list[Series]  # for the figure
    converged: bool
    method: str
    warnings: list[str]
    comm: Any

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.fitted.items()}

    @property
    def mass(self) -> float:
        """The factor on the problem's solution."""
        return self.values.get(MASS, 1.0)

    @property
    def residuals(self) -> np.ndarray:
        """The data less the model, weighted."""
        return self.data.residuals(self.model)

    @property
    def sum_of_squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def aic(self) -> float:
        """n log(S/n) + 2p. Of two fits to the same data with the same weights, the lower is the better."""
        rows = len(self.model)
        return rows * math.log(max(self.sum_of_squares, 1e-300) / rows) + 2 * len(self.fitted)

    def summary(self) -> dict[str, Any]:
        return {
            "fitted": {name: estimate._asdict() for name, estimate in self.fitted.items()},
            "sum_of_squares": self.sum_of_squares,
            "aic": self.aic,
            "correlations": self.correlations,
            "rows": len(self.model),
            "weights": self.data.weights,
            "measured": "flux" if self.data.is_flux else "resident",
            "release_time": self.data.times.release_time if self.data.times else None,
            "time_unit": self.data.times.unit if self.data.times else None,
            "method": self.method,
            "converged": self.converged,
            "problem": self.problem.parameters(),
            "warnings": self.warnings,
        }

    def lines(self) -> Iterator[tuple[str, str]]:
        """The summary for a reader, as labels and texts."""
        data, summary = self.data, self.summary()
        places, times = (len(np.unique(each)) for each in (data.x, data.t))
        where = (
            f"x = {data.x[0]:g}"
            if places == 1
            else f"t = {data.t[0]:g}"
            if times == 1
            else f"{places} places"
        )
        yield "data", f"{len(data.u)} rows at {where}; {summary['measured']}; weights: {data.weights}"
        if data.times and (description := data.times.describe()):
            yield "time", description
        yield "model", f"by the {self.method}"
        yield "", f"{'value':<15}{'error':<12}95% interval"
        for name, (value, error, low, high) in self.fitted.items():
            ends = " to ".join("?" if math.isnan(end) else f"{end:.6g}" for end in (low, high))
            yield f"{name} ", f"{value:<15.7g}{error:<12.3g}{ends}"
        yield "sum of squares", f"{self.sum_of_squares:.6g}"
        yield "AIC", f"{self.aic:.2f}"
        for k, (one, other) in enumerate(combinations(self.fitted, 2)):
            correlation = f"{self.correlations[one][other]:6.3f}".replace("nan", "  ?")
            yield "" if k else "correlations", f"{correlation}  {one} and {other}"

    def __repr__(self) -> str:
        return as_text([*self.lines(), *(("warning", text) for text in self.warnings)])

    def plot(self, file: PathLike | None = None, *, overwrite: bool = False) -> "Figure":
        """The data, the fit and the residuals. With a ``file`` it is saved too, which is collective."""
        title = ",   ".join(f"{name} = {value:.4g}" for name, value in self.values.items())
        figure = draw_fit(self.series, title, "flux concentration" if self.data.is_flux else "u")
        if file is not None:
            from_root(self.comm, lambda: save_figure(figure, figure_path(file, overwrite)))
        return figure

    def write_forecast(self, file: PathLike, *, overwrite: bool = False) -> None:
        """Write a case file that ``parfc solve`` runs with the fitted values and mass. Collective."""
        from_root(self.comm, lambda: write_forecast(file, self.problem, self.mass, self.data, overwrite))
