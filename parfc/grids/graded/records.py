"""A chosen mesh as a checkpoint stores it, so that a restart depends on no rule that chose it."""

from dataclasses import replace
from typing import Any

from parfc.grids.graded.mesh import Member, Mesh
from parfc.grids.graded.search import Refined
from parfc.planning.plan import Plan

_FOUND = "x", "error", "shortfall", "doubts", "reference", "totals", "is_final"


def _purpose(plan: Plan) -> dict[str, list[float]]:
    """Where and when a mesh for this plan must be right."""
    probes = list(plan.options.probe)
    return {
        "times": list(plan.schedule.snapshots.values()),
        "probes": probes,
        "histories": probes if plan.tracks_probes else [],
    }


def serves(stored: dict[str, Any], plan: Plan) -> bool:
    """Whether the stored mesh is of today's kind, and was chosen for all that this plan looks at."""
    return set(_FOUND) <= set(stored) and all(
        set(wanted) <= set(stored["purpose"][name]) for name, wanted in _purpose(plan).items()
    )


def record(refined: Refined, plan: Plan) -> dict[str, Any]:
    choices = {name: value for name, value in vars(refined.choices).items() if name != "scheme"}
    found = {name: getattr(refined, name) for name in _FOUND}
    return found | {"mesh": vars(refined.mesh), "choices": choices, "purpose": _purpose(plan)}


def restored(stored: dict[str, Any], plan: Plan) -> Refined:
    """What ``record`` stored."""
    mesh = _with_tuples(stored["mesh"])
    mesh["members"] = tuple(Member(*member) for member in mesh["members"])
    return Refined(
        mesh=Mesh(**mesh),
        choices=replace(plan.choices, **_with_tuples(stored["choices"])),
        **_with_tuples({name: stored[name] for name in _FOUND}),
    )


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
