"""Runs one problem of a box in this process and judges it."""

import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from ..outcome import ALLOWED, ALLOWED_ON_GIVEN_GRID, REFUSED, RIGHT, WARNED, WRONG, Outcome
from .answer import BoxAnswer
from .frame import BoxFrame

TOLERANCE = 1e-3  # parfc's default, and the least error that counts on a given lattice
_ZONE, _EDGE_POINTS = 0.02, 8  # what the estimate leaves out at an edge: this share of the box, or points


def unjudged(number, drawn):
    case, frame = drawn.case, drawn.frame
    words = ["parfc", case.question.replace("_", "-")]
    for name, value in (frame.problem(case) | frame.options(case)).items():
        words.append(f"--{name.replace('_', '-')} {_written(value)}")
    return Outcome(
        number=number,
        family=drawn.family,
        question=case.question,
        is_given_grid=bool(case.grid) and not drawn.is_symmetry,
        command=" ".join(words),
    )


def _written(value):
    if isinstance(value, list | tuple):
        return (" " if isinstance(value, list) else ",").join(map(_written, value))
    return f"'{value}'" if isinstance(value, str) else f"{value:.15g}"


def judge(outcome, drawn, limit=nullcontext):
    """The outcome, filled in. Each run of parfc is made within the context `limit()`."""
    case, answers = drawn.case, []
    for frame in (drawn.frame, BoxFrame.plain(case.dimensions))[: 1 + drawn.is_symmetry]:
        try:
            with limit():
                answers.append(BoxAnswer(case, frame))
        except Exception as error:
            return replace(outcome, verdict=REFUSED, message=f"{type(error).__name__}: {error}")
    answer, estimate = answers[0], answers[0].result.error_estimate
    errors = _errors(answer, drawn.truth(answers[1]) if drawn.is_symmetry else drawn.truth)
    worst = max(errors, key=errors.get)
    error, warnings = errors[worst], answer.warnings
    if drawn.is_symmetry:  # both runs have the lattice's error, so it excuses nothing
        allowed, warnings, estimate = ALLOWED, [], None
    elif case.grid:
        allowed = min(3 * max(estimate or 0, TOLERANCE), ALLOWED_ON_GIVEN_GRID)
    else:
        allowed = 2 * (case.tolerance or TOLERANCE)
    is_wrong = error > allowed and not warnings
    warnings = warnings + [f"NumPy: {text}" for text in answer.noise]
    return replace(
        outcome,
        verdict=WRONG if is_wrong else WARNED if warnings else RIGHT,
        error=error,
        worst=worst,
        estimate=estimate,
        estimated_error=error if max(error, estimate or 0) > TOLERANCE else None,
        message=warnings[0] if warnings else "",
        cpu=answer.cpu,
        wall=answer.wall,
    )


def _errors(answer, truth):
    """By name. "u" and the probes are shares of the peak away from edges, as the estimate is defined."""
    errors = {name: abs(answer.number(name) - true) / size for name, (true, size) in truth.numbers.items()}
    if truth.density:
        places, probes = _regular(answer, truth), np.reshape(answer.case.probes, (-1, answer.case.dimensions))
        exact, at_probes = np.split(truth.density(np.concatenate([places, probes])), [len(places)])
        peak = np.abs(np.append(exact, at_probes)).max()
        errors["u"] = np.abs(answer.density(places) - exact).max() / peak
        errors["probes"] = np.abs(answer.probes() - at_probes).max(initial=0) / peak
    return {name: math.inf if math.isnan(error) else float(error) for name, error in errors.items()}


def _regular(answer, truth):
    """The places outside the zones at edges and sources, or else the one least deep in them."""
    extents, places = answer.extents(), truth.places
    zone = np.minimum(np.maximum(_EDGE_POINTS * answer.spacings(), _ZONE * extents.min()), extents / 4)
    room = np.full(len(places), np.inf)
    if answer.case.domain:
        low, high = np.transpose(answer.case.domain)
        room = (np.minimum(places - low, high - places) / zone).min(axis=1)
    if truth.clearance:
        room = np.minimum(room, truth.clearance(places) / np.linalg.norm(zone))
    return places[room >= min(1, room.max())]
