"""parfc solve"""

import math
from contextlib import closing
from typing import Any

from parfc.cli import report
from parfc.cli.main import STARTED
from parfc.cli.progress import Progress, position
from parfc.cli.settings import Settings, build_problem, gather_settings, require
from parfc.errors import EXIT_RUN_AGAIN, InputError, positive
from parfc.linear.options import PetscOptions, UserOptions, view_log_now
from parfc.options import Options
from parfc.parallel.collective import from_root, warn_once
from parfc.parallel.launcher import plain_message
from parfc.parallel.memory import peak_resident_bytes
from parfc.planning.plan import Plan, Question
from parfc.questions import remarks
from parfc.questions.evolve import run
from parfc.questions.footprint import rank_bytes
from parfc.questions.limits import report_extreme_parameters, validate_plan_size
from parfc.questions.prepare import Request, make_plan, rehearse_solver, settled
from parfc.questions.report import dry_run_lines
from parfc.storage import checkpoint
from parfc.storage.recorder import obstacles
from parfc.storage.writer import output_bytes
from parfc.toeplitz.capacity import index_problem

_USABLE_SHARE_OF_A_NODE = 0.85  # a margin for the system, MPI's buffers and the page cache


def main(given: Settings, petsc_options: PetscOptions, comm: Any) -> int:
    settings = gather_settings(given, comm)
    require(settings, "alpha", "time")
    if "ranks" in settings and not settings.get("dry_run"):
        raise InputError("--ranks only plans a --dry-run; start a run with mpiexec -n")
    if "node_memory" in settings and not settings.get("dry_run"):
        warn_once(comm, "--node-memory has no effect without --dry-run")
    options = Options.among(settings)
    problem = build_problem(settings, comm)
    request = Request(
        question=Question.EVOLUTION,
        problem=problem,
        options=options,
        petsc=UserOptions(petsc_options),
        comm=comm,
    )
    if settings.get("dry_run"):
        for text in from_root(comm, lambda: obstacles(options)):
            warn_once(comm, f"the run would be refused: {text}")
        with report_extreme_parameters(problem, options):
            plan = settled(make_plan(request, settings.get("ranks")), comm)
            validate_plan_size(plan)
            rehearse_solver(plan, comm)
            summary = _dry_run(plan, settings.get("node_memory"), comm)
        from_root(comm, lambda: report.show(summary, dry_run_lines(summary), settings.get("json")))
        return 0

    with closing(Progress(settings.get("progress", "auto"), comm.rank)) as progress:
        result = run(request, [], STARTED, progress)
    view_log_now()
    is_json, optional = settings.get("json"), not result.finished
    from_root(comm, lambda: report.show(result.summary(), result.lines(), is_json, optional))
    if result.finished:
        return 0
    if comm.rank == 0:
        sequel = (
            "run the same command again to continue" if options.checkpoint else "there is no --checkpoint"
        )
        when = "after" if options.steps else "at"
        plain_message(f"parfc: stopped by {result.stopped_by} {when} {position(result)}: {sequel}\n")
    return EXIT_RUN_AGAIN if options.checkpoint else 1


def _dry_run(plan: Plan, node_memory: float | None, comm: Any) -> dict[str, Any]:
    summary, files = plan.summary(), plan.options
    if problem := index_problem(summary["unknowns"]):
        warn_once(comm, problem)
    method = plan.needs.method()
    solver = {"ksp_type": method.ksp_type, "preconditioner": method.preconditioner}
    # This process has loaded what every rank will.
    own, loaded = round(rank_bytes(plan)), peak_resident_bytes()
    total, nodes = loaded * plan.ranks + own * plan.grid.working_ranks(plan), None
    if node_memory is not None:
        nodes = math.ceil(total / (_USABLE_SHARE_OF_A_NODE * 1e9 * positive("node_memory", node_memory)))
    saved = checkpoint.file_bytes(plan)
    return {
        **summary,
        **solver,
        "peak_bytes": total,
        "rank_bytes": own + loaded,
        "nodes": nodes,
        "node_memory": node_memory,
        "output_bytes": output_bytes(plan) if files.output else 0,
        "checkpoint_bytes": saved if files.checkpoint else 0,
        "finished": False,
        "notes": list(remarks.notes(plan, files.output is not None)),
    }
