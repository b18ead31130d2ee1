"""A run of parfc through its public interface, read back in natural units."""

import time
import warnings

import numpy as np

import parfc

from .frame import unit_of_rates, with_functions

_OPPOSITE = {"left": "right", "right": "left"}


class Run:
    def __init__(self, case, frame):
        self.case, self.frame = case, frame
        keywords = frame.problem(case)
        keywords = with_functions(keywords) if frame.gives_functions else keywords
        cpu, wall = time.process_time(), time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.result = getattr(parfc, case.question)(parfc.Problem(**keywords), **frame.options(case))
        self.cpu, self.wall = time.process_time() - cpu, time.perf_counter() - wall
        self.warnings = list(self.result.warnings)
        self.noise = [str(w.message) for w in caught if issubclass(w.category, RuntimeWarning)]


class Answer(Run):
    def number(self, name):
        frame, words = self.frame, name.split("_")
        printed = "_".join(_OPPOSITE.get(word, word) for word in words) if frame.sign < 0 else name
        value = getattr(self.result, printed)
        if "rate" in words:
            unit = frame.mass * unit_of_rates(self.case, frame.time)
        elif "mass" in words and name != "mass_lost":
            unit = frame.mass
        else:
            unit = frame.time if name == "mean_exit_time" else 1.0
        return np.nan if value is None else value / unit

    def density(self, x):
        return self.result.at(self.frame.place(x)) / self.frame.density

    def probes(self):
        return np.array(self.result.probes, float) / self.frame.density

    def on_grid(self, x):
        """The points of the grid on both sides of these places, and u there."""
        after = np.searchsorted(self.result.x, self.frame.place(x))
        index = np.unique(np.append(after - 1, after).clip(0, len(self.result.x) - 1))
        return self.frame.natural(self.result.x[index]), self.result.u[index] / self.frame.density

    def history(self):
        """The recorded times after the start, and u at the first probe."""
        times, values = np.asarray(self.result.step_time), np.asarray(self.result.probe_history)
        return times[1:] / self.frame.time, values[1:, 0] / self.frame.density

    def fronts(self):
        """The recorded times, and the leftmost and rightmost places of the level at each."""
        places = self.frame.natural(np.asarray(self.result.front_history))[:, :: self.frame.sign]
        return np.asarray(self.result.step_time) / self.frame.time, places
