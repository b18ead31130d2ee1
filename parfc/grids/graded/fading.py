"""How much of each polynomial in each cell is left after a time, so that an error counts by what survives.

φ_n in a cell of width w has wavenumbers from k = (2n + 1)/w on, which the jumps damp by exp(-ψ(k) t). Below
those it has only its n-th moment, which falls like (σk)^-(n+1) as the spread σ outgrows the cell.
"""

from dataclasses import replace

import numpy as np

from parfc.equation.functions import values_of
from parfc.grids.graded.cells import Cells
from parfc.planning.plan import Plan

_CAUTION = 0.7  # only this share of the time is counted, since ψ is a model


def surviving(plan: Plan, cells: Cells, times: np.ndarray) -> np.ndarray:
    """The share that is left of each unknown (times, unknowns)."""
    problem, scales, x = plan.problem, plan.scales, cells.x
    # An error may be carried to where the jumps are weakest, and a force that stretches it ends its damping.
    weakest = values_of(problem.strength, x).min() / scales.strength
    if scales.brownian:
        weakest = min(weakest, values_of(problem.brownian, x).min() / scales.brownian)
    bulk = plan.lengths.bulk
    stretch = (
        values_of(problem.velocity, (x + bulk).clip(*problem.domain)) - values_of(problem.velocity, x)
    ).max() / bulk
    ages = np.array([scales.age(time) for time in times.tolist()])
    if (rate := problem.alpha * stretch) > 0:
        ages = -np.expm1(-rate * ages) / rate
    if kinetics := plan.features.kinetics:  # it renews what the jumps damp
        ages = np.minimum(ages, scales.age(1 / (kinetics.rate + 1e-300)))
    # What the waits keep for longer is judged when it is seen.
    ages, scales = _CAUTION * weakest * ages, replace(scales, waits=None)
    k = (2 * cells.order_of + 1) / cells.widths[cells.cell_of]
    spreads = np.array([scales.spread(age) if age > 0 else 0.0 for age in ages.tolist()])
    by_moment = np.log(np.maximum(np.outer(spreads, k), 1)) * (cells.order_of + 1)
    return np.exp(-np.minimum(np.outer(ages, scales.damping(k)), by_moment))
