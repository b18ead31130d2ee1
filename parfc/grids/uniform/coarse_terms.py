"""The terms of the equation on a coarse level of multigrid.

They are those of any lattice, unless the jumps are tempered. Seen from afar such jumps are a drift and a
diffusion, and a level must keep both, however few of the jumps span its cells.
"""

from dataclasses import replace

import numpy as np

from parfc.equation.kernels import Kernel, drift_kernel
from parfc.equation.problem import Problem
from parfc.equation.terms import Choices, Convolution, Terms, make_terms
from parfc.grids.axis import Axis
from parfc.grids.uniform.operator import Operator

_LEAST_DECAY = 0.01  # of λh; tuned: below it the schemes keep the drift by themselves
_DECAY_LENGTHS = 40  # beyond this many, tempered weights are rounding


def coarse_terms(problem: Problem, choices: Choices, finer: Operator, axis: Axis) -> Terms:
    seen, factor = problem.seen_from(axis.spacing)
    terms = make_terms(seen, choices, axis.spacing, axis.points)
    if (decay := min(seen.jump_sides.values(), default=0) * finer.axis.spacing) < _LEAST_DECAY:
        return terms
    k = np.arange(1, _DECAY_LENGTHS / decay, dtype=int)

    def velocity(kernel: Kernel, spacing: float) -> float:
        return spacing * float(k @ (kernel.values(-k) - kernel.values(k)))

    def corrected(term: Convolution, fine: Convolution) -> Convolution:
        # The level's D is an average of the true one, so the kernel makes up for longer jumps.
        kernel = term.kernel.times(factor) if problem.strength_name in problem.varying else term.kernel
        missing = velocity(fine.kernel, finer.axis.spacing) - velocity(kernel, axis.spacing)
        drift = drift_kernel(choices.scheme, 1 if missing > 0 else -1).times(abs(missing) / axis.spacing)
        return replace(term, kernel=kernel.plus(drift))

    return replace(terms, jumps=tuple(map(corrected, terms.jumps, finer.terms.jumps, strict=True)))
