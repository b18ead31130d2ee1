"""parfc exit-time"""

from contextlib import closing
from typing import Any

from parfc.cli import report
from parfc.cli.progress import Progress
from parfc.cli.settings import Settings, build_problem, gather_settings, pick, require
from parfc.linear.options import PetscOptions, UserOptions, view_log_now
from parfc.options import Options
from parfc.parallel.collective import from_root
from parfc.planning.plan import Question
from parfc.questions.exit_time import leave
from parfc.questions.prepare import Request
from parfc.questions.report import exit_time_lines


def main(given: Settings, petsc_options: PetscOptions, comm: Any) -> int:
    settings = gather_settings(given, comm)
    require(settings, "alpha")
    problem = build_problem(settings, comm)
    options = pick(settings, *(flag.name for flag in Options.flags("grid")))
    request = Request(
        question=Question.EXIT_TIME,
        problem=problem,
        options=Options.among(settings, "grid"),
        petsc=UserOptions(petsc_options),
        comm=comm,
    )
    with closing(Progress(settings.get("progress", "auto"), comm.rank)) as progress:
        summary = options | leave(request, watch=progress.watch).summary()
    view_log_now()
    from_root(comm, lambda: report.show(summary, exit_time_lines(summary), settings.get("json")))
    return 0
