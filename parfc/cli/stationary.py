"""parfc stationary"""

from contextlib import closing
from typing import Any

from parfc.cli import report
from parfc.cli.progress import Progress
from parfc.cli.settings import Settings, build_problem, gather_settings, require
from parfc.linear.options import PetscOptions, UserOptions, view_log_now
from parfc.options import Options
from parfc.parallel.collective import from_root
from parfc.planning.plan import Question
from parfc.questions.prepare import Request
from parfc.questions.stationary import settle


def main(given: Settings, petsc_options: PetscOptions, comm: Any) -> int:
    settings = gather_settings(given, comm)
    require(settings, "alpha")
    request = Request(
        question=Question.STATIONARY,
        problem=build_problem(settings, comm),
        options=Options.among(settings, "grid", "results"),
        petsc=UserOptions(petsc_options),
        comm=comm,
    )
    with closing(Progress(settings.get("progress", "auto"), comm.rank)) as progress:
        result = settle(request, progress.watch)
    view_log_now()
    from_root(comm, lambda: report.show(result.summary(), result.lines(), settings.get("json")))
    return 0
