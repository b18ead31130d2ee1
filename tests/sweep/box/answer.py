"""A run of parfc in a box, read back in natural units."""

import numpy as np

from ..answer import Run
from ..frame import unit_of_rates

FACES = (("left", "right"), ("bottom", "top"), ("back", "front"))


class BoxAnswer(Run):
    def number(self, name):
        """A face is named as in the natural frame."""
        frame, (*stem, last) = self.frame, name.split("_")
        for k, axis in enumerate(frame.order):
            if last in FACES[axis]:
                name = "_".join([*stem, FACES[k][:: frame.signs[axis]][FACES[axis].index(last)]])
        value = getattr(self.result, name)
        per_time = unit_of_rates(self.case, frame.time)
        unit = per_time if "rate" in name else frame.time if name == "mean_exit_time" else 1.0
        return np.nan if value is None else value / unit

    def density(self, places):
        return self.result.at(self.frame.place(places)) * self.frame.length**self.case.dimensions

    def probes(self):
        return np.array(self.result.probes, float) * self.frame.length**self.case.dimensions

    def spacings(self):
        return self.frame.natural(self.result.spacing) / self.frame.length

    def extents(self):
        return self.frame.natural(np.ptp(np.reshape(self.result.box, (-1, 2)), axis=1)) / self.frame.length
