"""The line for one outcome, and the table of targets."""

import statistics
from collections import Counter
from dataclasses import dataclass

from .outcome import CUT_OFF, RIGHT, SLOW, WRONG


def line(outcome):
    def figure(value):
        return "none" if value is None else f"{value:.1e}"

    parts = [f"{outcome.number} {outcome.family}: {outcome.verdict}"]
    parts += ["given grid"] if outcome.is_given_grid else []
    if outcome.error is not None:
        parts.append(f"error {figure(outcome.error)} in {outcome.worst}, estimate {figure(outcome.estimate)}")
    if outcome.misses_estimate:
        parts.append(f"ESTIMATE MISSES {figure(outcome.estimated_error)}")
    parts.append(f"{outcome.cpu:.1f} s, wall {outcome.wall:.1f} s")
    parts += [" ".join(outcome.message.split())] if outcome.message else []
    return " | ".join([*parts, outcome.command])


@dataclass(frozen=True)
class Target:
    name: str
    count: int
    among: int
    least_share: float | None = None  # without one, the count must be 0

    @property
    def is_met(self):
        return self.count == 0 if self.least_share is None else self.count >= self.least_share * self.among

    def __str__(self):
        wanted = "none" if self.least_share is None else f"{self.least_share:.0%}"
        found = f"{self.count} of {self.among} ({self.count / max(self.among, 1):.1%})"
        return f"{self.name:<42}{found:<22}target {wanted:<6}{'met' if self.is_met else 'MISSED'}"


def accuracy_targets(outcomes):
    default = [o.verdict == RIGHT for o in outcomes if not o.is_given_grid]
    estimates = [not o.misses_estimate for o in outcomes if o.tests_estimate]
    return [
        Target("wrong in silence", sum(o.verdict == WRONG for o in outcomes), len(outcomes)),
        Target("right and quiet, with default options", sum(default), len(default), 0.98),
        Target("estimate within 3x, on a given grid", sum(estimates), len(estimates), 0.95),
    ]


def table(outcomes):
    slow = Target(f"over {SLOW:g} s, or {CUT_OFF}", sum(o.is_slow for o in outcomes), len(outcomes))
    lines = [*map(str, accuracy_targets(outcomes)), str(slow)]
    if in_time := [o for o in outcomes if o.question == "solve"]:
        cpu, wall = statistics.median(o.cpu for o in in_time), statistics.median(o.wall for o in in_time)
        lines.append(f"median of {len(in_time)} runs in time: {cpu:.2f} s, wall {wall:.2f} s (target 1 s)")
    for name, is_given in (("default options", False), ("given grids", True)):
        counts = Counter(o.verdict for o in outcomes if o.is_given_grid == is_given)
        lines.append(
            f"{name}: " + (", ".join(f"{n} {verdict}" for verdict, n in counts.most_common()) or "none")
        )
    return "\n".join(lines)
