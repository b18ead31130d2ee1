"""Runs one problem in this process and judges it."""

from contextlib import nullcontext
from dataclasses import replace

from .answer import Answer
from .command import command_line
from .errors import errors_of
from .frame import Frame
from .outcome import REFUSED, RIGHT, WARNED, Outcome, verdict


class _Refusal(Exception):
    """parfc raised an error, which must not be confused with one in a reference."""


def unjudged(number, drawn):
    return Outcome(
        number=number,
        family=drawn.family,
        question=drawn.case.question,
        is_given_grid=bool(drawn.case.grid) and not drawn.is_symmetry,
        command=command_line(drawn.case, drawn.frame),
    )


def judge(outcome, drawn, limit=nullcontext):
    """The outcome, filled in. Each run of parfc is made within the context `limit()`."""
    answers = []

    def ask(case, in_same_frame=False):
        try:
            with limit():
                answers.append(Answer(case, drawn.frame if in_same_frame else Frame(sign=-drawn.frame.sign)))
        except Exception as error:
            raise _Refusal(f"{type(error).__name__}: {error}") from error
        return answers[-1]

    try:
        answer = ask(drawn.case, in_same_frame=True)
        truth = drawn.truth(ask) if drawn.is_symmetry else drawn.truth
    except _Refusal as refusal:
        return replace(outcome, verdict=REFUSED, message=_blame(len(answers)) + str(refusal))
    errors = errors_of(answer, truth)
    worst = max(errors, key=errors.get)
    warnings = [_blame(index) + text for index, run in enumerate(answers) for text in run.warnings]
    estimates = [run.result.error_estimate for run in answers]
    estimate = None if None in estimates else sum(estimates)
    if drawn.is_symmetry and drawn.case.grid:  # both runs have the lattice's error, so it excuses nothing
        warnings, estimate = [], None
    found = verdict(errors[worst], estimate, bool(warnings), outcome.is_given_grid)
    # A warning from NumPy excuses no error, but the run is not quiet either.
    warnings += [f"NumPy: {text}" for text in answer.noise]
    return replace(
        outcome,
        verdict=WARNED if found == RIGHT and warnings else found,
        error=errors[worst],
        worst=worst,
        estimate=estimate,
        # Where only the mass is known, the error that the estimate speaks of is not.
        estimated_error=errors[worst] if "u" in errors or drawn.case.question.startswith("exit") else None,
        message=warnings[0] if warnings else "",
        cpu=answer.cpu,
        wall=answer.wall,
    )


def _blame(index):
    return "in the run for comparison: " if index else ""
