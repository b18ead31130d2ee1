"""parfc fit"""

import os
from contextlib import closing
from typing import Any

from parfc.cli import report
from parfc.cli.flags import FIT
from parfc.cli.progress import Progress
from parfc.cli.settings import Settings, gather_settings, pick, read_function
from parfc.equation.box_files import split_at_commas
from parfc.equation.problem import DELTA, PULSE, Problem
from parfc.equation.traits import COEFFICIENTS
from parfc.errors import InputError, finite
from parfc.figures.canvas import figure_path, new_figure
from parfc.fitting.data import WEIGHTS, check_data
from parfc.fitting.forecast import forecast_paths
from parfc.fitting.parameters import read_vary
from parfc.fitting.recipe import KEYWORDS, Recipe, refuse_a_box
from parfc.fitting.run import run
from parfc.inputs.files import file_and_columns
from parfc.inputs.measured import Measured, read_measured
from parfc.inputs.missing import Missing
from parfc.inputs.tabulated import Tabulated
from parfc.inputs.times import TimeOptions
from parfc.linear.options import PetscOptions
from parfc.parallel.collective import from_root, warn_once


def main(given: Settings, petsc_options: PetscOptions, comm: Any) -> int:
    settings = _settings(given, comm)
    if petsc_options:
        warn_once(
            comm, f"a fit chooses its own solvers, so -{next(iter(petsc_options))} has no effect on them"
        )
    vary, weights = read_vary(settings["vary"]), settings.get("weights", WEIGHTS[0])
    recipe = Recipe(_keywords(settings, list(vary), comm), {}, vary)
    table = from_root(comm, lambda: _read_table(settings, None if weights in WEIGHTS else weights))
    weights = weights if table.deviations is None else table.deviations
    data, doubts = check_data(
        table.x, table.t, table.u, weights, settings.get("measured", "resident"), table.times
    )
    plot, forecast = settings.get("plot"), settings.get("forecast")
    overwrite = settings.get("overwrite", False)

    def check_files(problem: Problem) -> None:
        if plot is not None:
            figure_path(plot, overwrite)
            new_figure()
        if forecast is not None:
            forecast_paths(forecast, problem, overwrite)

    with closing(Progress(settings.get("progress", "auto"), comm.rank, has_share=False)) as progress:
        result = run(recipe, data, table.doubts + doubts, comm, progress.say, check_files, progress.close)
    columns: Any = table.source["columns"]
    read = ", ".join(f"{role} from '{name}'" for role, name in columns.items())
    skipped = f"; {table.source['skipped']} skipped" if table.source["skipped"] else ""
    lines = [("table", f"'{table.source['file']}': {read}{skipped}"), *result.lines()]
    summary = result.summary() | {"table": table.source}
    # The numbers come first, so that a full disk does not lose them.
    from_root(comm, lambda: report.show(summary, lines, settings.get("json")))
    if forecast is not None:
        result.write_forecast(forecast, overwrite=overwrite)
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
    return 0


def _settings(given: Settings, comm: Any) -> Settings:
    """A case file of ``solve`` serves too. Its time, columns and overwrite are then those of a run."""
    settings = gather_settings(given, comm, FIT)
    if "vary" not in settings:
        raise InputError("missing --vary, such as --vary alpha velocity coefficient mass")
    if "example" in settings:
        raise InputError("a fit takes no example: give the equation itself")
    if "vary" in given:
        left_out = {
            key: settings.pop(key, None) for key in ("time", "columns", "overwrite") if key not in given
        }
        settings["equation_columns"] = left_out.get("columns")
    return settings


def _keywords(settings: Settings, names: list[str], comm: Any) -> Settings:
    """Those of a Problem, with the tables read and the formulas left as text."""
    keywords = {key: value for key, value in pick(settings, *KEYWORDS).items() if key != "exact"}
    refuse_a_box(keywords)
    for key in ("outside", "tempering"):
        if isinstance(keywords.get(key), str):
            keywords[key] = tuple(split_at_commas(keywords[key]))
    constants = dict.fromkeys([*names, "alpha", "beta", "D", "K", "v"], 1.0)
    for key in ("initial", "beta", *COEFFICIENTS):
        if isinstance(keywords.get(key), str) and keywords[key] not in (DELTA, PULSE):
            function = read_function(
                settings | {"columns": settings.get("equation_columns")}, key, constants, comm
            )
            keywords[key] = function if isinstance(function, Tabulated) else keywords[key]
    return keywords


def _read_table(settings: Settings, deviations: str | None) -> Measured:
    path, columns = file_and_columns(os.path.expanduser(settings["table"]))
    given = {"x": settings.get("at"), "t": [settings["time"]] if "time" in settings else None}
    chosen = {role: [finite(role, each) for each in values] for role, values in given.items() if values}
    missing = Missing(settings.get("missing"))
    time_options = TimeOptions.from_arguments(*map(settings.get, ("release_time", "time_unit", "date_order")))
    return read_measured(path, columns or settings.get("columns"), chosen, deviations, missing, time_options)
