"""What became of one problem."""

from dataclasses import dataclass

RIGHT, WARNED, REFUSED, CUT_OFF = "right", "warned", "refused", "cut off"
WRONG = "WRONG IN SILENCE"
INEXACT = "inexact"  # quiet and beyond ten tolerances, but within ten times its own estimate

SLOW = 10.0  # seconds
ALLOWED = 1e-5  # ten times the default tolerance
ALLOWED_ON_GIVEN_GRID = 0.02


@dataclass(frozen=True, kw_only=True)
class Outcome:
    number: int
    family: str
    question: str
    is_given_grid: bool
    command: str
    verdict: str = CUT_OFF
    error: float | None = None  # the largest over the printed numbers
    worst: str = ""  # the number that has it
    estimate: float | None = None
    estimated_error: float | None = None  # the part of the error that the estimate speaks of
    message: str = ""  # the first warning, or the error
    cpu: float = 0.0
    wall: float = 0.0

    @property
    def is_slow(self):
        return self.verdict == CUT_OFF or self.cpu > SLOW

    @property
    def tests_estimate(self):
        """On a given grid, unless the error and its estimate are both negligible or both gross."""
        if not self.is_given_grid or self.estimated_error is None:
            return False
        error, estimate = self.estimated_error, self.estimate or 0.0
        return (error > 1e-6 or estimate > ALLOWED) and min(error, estimate) < 0.1

    @property
    def misses_estimate(self):
        return (
            self.tests_estimate
            and not self.estimated_error / 3 <= (self.estimate or 0) <= 3 * self.estimated_error
        )

    @property
    def is_fine(self):
        """A given grid may be warned of, unless it is known to be within 0.2%."""
        is_close = self.estimated_error is not None and self.error <= 0.002
        is_fair_warning = self.verdict == WARNED and self.is_given_grid and not is_close
        return (self.verdict == RIGHT or is_fair_warning) and not self.is_slow and not self.misses_estimate


def verdict(error, estimate, has_warned, is_given_grid):
    if has_warned:
        return WARNED
    if is_given_grid:
        return RIGHT if error <= ALLOWED_ON_GIVEN_GRID else WRONG
    if error <= ALLOWED:
        return RIGHT
    return INEXACT if error <= 10 * (estimate or 0) else WRONG
