"""Options that PETSc accepts, and then crashes or hangs on. tests/ranks/every_option.py hunts for them."""

import re
from collections.abc import Mapping

from parfc.errors import InputError

# The prefixes of parfc's solver, and of the inner solvers that options can give it.
_READ_BY_US = ("ksp_", "pc_", "mg_", "sub_", "redundant_", "telescope_")
# PETSc divides by these counts of vectors, or allocates as many, without a check.
_COUNTS = re.compile(r"(.*_)?ksp_[a-z]+_(restart|mmax|nprealloc)")
# These PC types call operations that a matrix without entries lacks, and do not ask first.
_UNGUARDED_PCS = ("eisenstat", "hmg", "kaczmarz", "redistribute")


def refuse_hazards(chosen: Mapping[str, str], has_multigrid: bool) -> None:
    """Raise InputError for such an option, whether it is for the solver itself or for an inner one."""
    for name, value in chosen.items():
        if name.startswith(_READ_BY_US) and (cause := _hazard(name, value.lower(), chosen, has_multigrid)):
            raise InputError(f"-{name} {value}".rstrip() + f" {cause}")


def _hazard(name: str, value: str, chosen: Mapping[str, str], has_multigrid: bool) -> str | None:
    def sibling(own: str, other: str) -> str | None:
        return chosen.get(name.removesuffix(own) + other)

    if name == "pc_type" and value == "mg" and not has_multigrid:
        return "needs the coarse levels of the uniform grid: give --points or --spacing, or leave it out"
    if name.endswith(("pc_type", "pc_composite_pcs")) and any(
        kind in _UNGUARDED_PCS for kind in value.split(",")
    ):
        return "needs the entries of the matrix, which parfc does not store"
    if name.endswith("pc_type") and value == "mpi":
        return "is for programs that run on one rank, and parfc uses all its ranks itself"
    if _COUNTS.fullmatch(name) and not (value.isdecimal() and int(value) >= 1):
        return "is not a whole number of at least 1"
    if name.endswith("pc_mg_levels") and name != "pc_mg_levels":
        return "asks for an inner multigrid, for which parfc has no levels"
    if name.endswith("ksp_type") and value == "pipelcg":
        return "can restart without end: use pipecg"
    if (
        name.endswith(own := "ksp_convergence_test")
        and value == "lsqr"
        and sibling(own, "ksp_type") != "lsqr"
    ):
        return "needs -ksp_type lsqr"
    if name.endswith(("ksp_monitor_python", "_python_type")) and not value:
        return "needs the name of a Python object"
    return None
