"""The options that this PETSc offers, as its own -help lists them, and which other names are mistakes.

No list is complete: PETSc builds names at run time, and reads some that -help leaves out. So a name counts as
a mistake only on evidence. It is one slip away from a listed name, or belongs to no family of options at all.
"""

import ctypes
import itertools
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from parfc.errors import did_you_mean
from parfc.parallel.runtime import PETSc, keeper, petsc_library

# PETSc reads these as it starts or ends, so it cannot be asked about them later. The tests compare this list
# and the next three with the names in the installed library.
PROGRAM_OPTIONS = frozenset(
    """help version info info_exclude history citations display nox nox_warning x_virtual python fp_trap
    log log_view log_view_memory log_view_gpu_time log_all log_summary log_sync log_threshold log_trace
    options_file options_file_yaml options_string_yaml options_left options_view options_monitor
    malloc malloc_debug malloc_dump malloc_view memory_view objects_dump get_total_flops no_signal_handler
    start_in_debugger stop_for_debugger skip_petscrc tmp shared_tmp not_shared_tmp checkstack
    checkfunctionlist mpidump prefix_push prefix_pop""".split()  # noqa: SIM905
)
# How the options of PETSc's other classes and services begin. parfc cannot judge the rest of such a name.
_OTHER_FAMILIES = re.compile(
    r"""(.*_)?(mat|vec|dm|is|sf|snes|ts|tao|viewer|draw|petsc|device)(\b|_)|.*_view(_|$)
    |(mat|vec|dm|draw|petsc|islocal|adaptor)[a-z0-9]*_
    |(log|options|malloc|on_error|error_output|debug|debugger|mpi|omp|dll|saws|library|popen|random|build|use
      |splitreduction|psubcomm|ao|da|pf|bm|bar|lg|glvis|stag|sol|convest|regressor|remap|gdsw|ssls|kdtree
      |sub_schurs|sub_ksp_dynamic|check|default|disable|increaseoverlap|noise|overwrite|print|recompute|view
      |always_use|ordering|minimum_count)_""",
    re.VERBOSE,
)
# The groups of solver options that are neither named after a type nor listed by -help.
_UNLISTED_GROUPS = {
    "ksp": {"agmres", "compute", "ew", "final", "matsolve", "plot", "test"},
    "pc": {"bjkokkos", "discrete", "is", "lumped", "precision", "turn"},
}
_LOOKALIKES = ("pf_type", "lag_view", "ks_monitor")  # real options that are one slip away from listed ones
_ALWAYS_ASKED = {"ksp": "gmres", "pc": "ilu"}  # PETSc's defaults, whose options other types share
_LEVELS = ("levels", "coarse", "fine")  # the prefixes -mg_levels_ and so on

_questions = itertools.count()


def is_mistake(name: str) -> bool:
    """Whether PETSc cannot have an option of this name, which is in lower case and has no dash."""
    if name in PROGRAM_OPTIONS or name in _LOOKALIKES:
        return False
    if not types("ksp"):  # a host program has sent -help's text elsewhere
        return False
    if (level := re.match(r"mg_([a-z]+)_", name)) and any(_is_slip(level[1], word) for word in _LEVELS):
        return True
    endings = _solver_endings(name)
    if any(ending in _near(ending) for ending in endings):
        return False
    if any(_is_slip(ending, known) for ending in (name, *endings) for known in _near(ending)):
        return True
    if endings:
        return not (any(map(_has_known_group, endings)) or _OTHER_FAMILIES.match(name))
    return "_" not in name or not _OTHER_FAMILIES.match(name)


def hint(name: str) -> str:
    """A clause that offers the nearest listed option, or nothing if the name is listed or none is near."""
    if level := re.match(r"mg_([a-z]+)_", name):
        for word in _LEVELS:
            if _is_slip(level[1], word):
                return f"; did you mean '-mg_{word}_{name[level.end() :]}'?"
    ending = (_solver_endings(name) or [name])[0]
    start = name.removesuffix(ending)
    if ending in (known := _near(ending)):
        return ""
    return did_you_mean(f"-{ending}", (f"-{word}" for word in known)).replace("'-", f"'-{start}")


def types(family: str) -> list[str]:
    """The types of "ksp" or of "pc" that this PETSc has."""
    listed = re.search(rf"-{family}_type .*\(one of\) (.*) \(", help_text(family, _ALWAYS_ASKED[family]))
    return listed[1].split() if listed else []


def _solver_endings(name: str) -> list[str]:
    """What may be left of the name without an inner solver's prefix, such as sub_ or mg_levels_1_."""
    return [name[found.start() :] for found in re.finditer(r"(?<![^_])(ksp|pc)_", name)]


def _has_known_group(name: str) -> bool:
    family, group, *_ = name.split("_")
    listed = {known.split("_")[1] for known in _near(name) if known.startswith(f"{family}_")}
    return group in {*listed, *types(family), *_UNLISTED_GROUPS[family]}


def _near(name: str) -> set[str]:
    """The listed options to compare a name with: the common ones, and those of the type that it names."""
    asked = list(_ALWAYS_ASKED.items())
    if (found := re.match(r"(ksp|pc)_([a-z0-9]+)", name)) and found[2] in types(found[1]):
        asked.append((found[1], found[2]))
    return {*PROGRAM_OPTIONS, *(known for question in asked for known in _listed(*question))}


@cache
def _listed(family: str, kind: str) -> list[str]:
    return re.findall(r"^ +-(\w+)", help_text(family, kind).lower(), re.MULTILINE)


def _is_slip(typed: str, meant: str) -> bool:
    """Whether one letter is wrong, missing or extra, or two neighbours are swapped."""
    a, b = typed, meant
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    return a != b and (a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:])


@cache
def help_text(family: str, kind: str) -> str:
    """What -help prints for a "ksp" or a "pc" of this type."""
    # PETSc lists a viewer only once for each prefix.
    library, prefix = petsc_library(), f"parfc{next(_questions)}asks_"
    with tempfile.TemporaryFile() as file:
        with ExitStack() as cleanup, _printing_into(file.fileno()), suppress(PETSc.Error):
            # With a database of its own the solver can neither obey the user's options nor mark them as used.
            library.PetscOptionsCreate(ctypes.byref(database := ctypes.c_void_p()))
            cleanup.callback(library.PetscOptionsDestroy, ctypes.byref(database))
            library.PetscOptionsSetValue(database, b"-help", None)
            library.PetscOptionsPush(database)
            cleanup.callback(library.PetscOptionsPop)
            solver = keeper(cleanup)({"ksp": PETSc.KSP, "pc": PETSc.PC}[family]().create(PETSc.COMM_SELF))
            solver.setOptionsPrefix(prefix)
            solver.setType(kind)
            solver.setFromOptions()
        file.seek(0)
        return file.read().decode(errors="replace").replace(prefix, "")


@contextmanager
def _printing_into(descriptor: int) -> Iterator[None]:
    """Send what PETSc prints to this open file. In a notebook petsc4py has it printed through Python."""
    library, flush = petsc_library(), ctypes.CDLL(None).fflush
    printer = ctypes.c_void_p.in_dll(library, "PetscVFPrintf")
    usual_printer, usual_output = printer.value, os.dup(1)
    flush(None)
    os.dup2(descriptor, 1)
    printer.value = ctypes.cast(library.PetscVFPrintfDefault, ctypes.c_void_p).value
    try:
        yield
    finally:
        printer.value = usual_printer
        flush(None)
        os.dup2(usual_output, 1)
        os.close(usual_output)
