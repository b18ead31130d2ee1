"""Whether the values of a gridded region are a mask or a smooth level set."""

import numpy as np

from parfc.inputs.grid_values import GridValues

# Of the second to the first differences at the sign changes. A step has about 1, and a function that the grid
# resolves has about its spacing over its radius of curvature.
_MAX_CURVATURE_RATIO = 0.5


def is_level_set(values: GridValues) -> bool:
    """Return whether the values pass smoothly through zero, as a signed distance does.

    The zero contour of such values locates the boundary within a cell. Integers, values of one sign and
    values that jump where their sign changes are a mask, whose magnitudes say nothing about the boundary.

    Parameters
    ----------
    values : GridValues
        The values of a region.
    """
    if not values.minimum < 0 < values.maximum:
        return False
    has_fractions = False
    slope_sum = 0.0
    curvature_sum = 0.0
    for _, slab in values.iterate_slabs():
        has_fractions |= bool((slab % 1 > 0).any())
        for axis in range(slab.ndim):
            lines = np.moveaxis(slab, axis, 0)
            # Four consecutive values, of which the inner two lie on either side of the boundary.
            is_crossing = (lines[1:-2] > 0) != (lines[2:-1] > 0)
            samples = np.array([lines[k:][: len(is_crossing)][is_crossing] for k in range(4)])
            samples = samples[:, np.isfinite(samples).all(axis=0)]
            slope_sum += np.abs(samples[2] - samples[1]).sum()
            curvature_sum += np.abs(np.diff(samples, 2, axis=0)).max(axis=0).sum()
    return has_fractions and bool(curvature_sum < _MAX_CURVATURE_RATIO * slope_sum)
