"""The options of the KSP that parfc sets where the user has not."""

from parfc.linear.method import Method, Needs
from parfc.parallel.runtime import PETSc

_ALWAYS = {
    "ksp_type": "gmres",
    # Near the rounding floor a restart sees the residual jump. Our convergence test deals with that.
    "ksp_gmres_breakdown_tolerance": "1e30",
}
# The option's name in PETSc 3.25, the newest that conda-forge builds for MPICH, and from 3.26 on.
_REFINEMENT_NAMES = ("ksp_gmres_cgs_refinement_type", "ksp_orthogonalization_cgs_refinement_type")
_REFINEMENT = _REFINEMENT_NAMES[1] if PETSc.Sys.getVersion() >= (3, 26) else _REFINEMENT_NAMES[0]


def ksp_defaults(needs: Needs, method: Method, ksp_type: str) -> dict[str, str]:
    chosen = method.chosen
    defaults = _ALWAYS | dict.fromkeys(("ksp_gmres_restart", "ksp_gcr_restart"), str(needs.restart))
    if not method.is_exact:
        # Memory is then the same in every step: predictable, and found wanting at once if it is.
        defaults["ksp_gmres_preallocate"] = "true"
    if method.ours and not needs.is_triangular and chosen.keys().isdisjoint(_REFINEMENT_NAMES):
        # A near-exact preconditioner makes each new Krylov vector almost dependent, and plain Gram–Schmidt
        # stalls.
        defaults[_REFINEMENT] = "refine_ifneeded"
    if (
        method.ours in ("direct", "multigrid", "sine")
        and ksp_type == "gmres"
        and "ksp_norm_type" not in chosen
    ):
        defaults["ksp_pc_side"] = "right"  # so that the residual is the true one
        if method.cascades and "pc_mg_cycle_type" not in chosen:
            # One smoothing on each level, on the way up. Methods such as cg and bicg need the whole V.
            defaults["pc_mg_type"] = "kaskade"
    return {name: value for name, value in defaults.items() if name not in chosen}
