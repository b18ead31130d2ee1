"""From the text of flags to the functions of a problem in the plane or in space."""

from collections.abc import Callable
from typing import Any

from parfc.equation.box_files import FILE_ARGUMENTS, FunctionParser
from parfc.equation.box_problem import not_offered
from parfc.parallel.collective import from_root

Finder = Callable[[str, str], str | None]  # from a flag's name and some text to FILE[:NAMES]


def box_functions(
    settings: dict[str, Any], dimensions: int, find_source: Finder, comm: Any
) -> dict[str, Any]:
    """Return the arguments of Problem that may be formulas or gridded files. Collective.

    Only rank 0 reads the files, so they may be pipes.
    """
    for name in ("tail_mass", "example", "columns"):
        if name in settings:
            raise not_offered(f"--{name.replace('_', '-')}")

    ends = settings.get("domain")
    domain = list(zip(ends[::2], ends[1::2], strict=True)) if ends else None
    parser = FunctionParser(dimensions, domain, find_source, settings.get("missing"))
    names = [name for name in FILE_ARGUMENTS if name in settings]
    arguments = from_root(comm, lambda: {name: parser.parse(name, str(settings[name])) for name in names})
    if "exact" in settings:
        arguments["exact"] = settings["exact"]
    return arguments
