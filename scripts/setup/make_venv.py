"""Create a virtual environment that imports this interpreter's petsc4py and mpi4py without being activated.

Usage: make_venv.py DIRECTORY LAUNCHER
"""

import importlib
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

LINKED_PACKAGES = ("petsc4py", "mpi4py", "numpy")

# They allow running as root, with an empty environment, and with more ranks than there are cores.
OPEN_MPI_DEFAULTS = {
    "HOME": "$(eval echo ~$(id -un))",  # Open MPI 5 aborts without it
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",  # Open MPI 4, which clusters still have
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}

STARTUP_MODULE = '''"""Tells petsc4py and mpi4py where their libraries are. Written by parfc's set-up."""

import os


def set_variables():
    for name, value in {variables!a}.items():
        os.environ.setdefault(name, value)
'''


def find_mpi_library() -> str | None:
    """Return the library that mpi4py's wheel loads here. Other builds are linked to theirs."""
    importlib.import_module("mpi4py").rc(initialize=False)
    importlib.import_module("mpi4py.MPI")
    if "mpi4py._mpiabi" not in sys.modules or sys.platform != "linux":
        return None
    match = re.search(r" (/.*/libmpi\.so[.\d]*)$", Path("/proc/self/maps").read_text(), re.MULTILINE)
    return match[1] if match else None


def link_packages(directory: Path, site_packages: Path) -> None:
    modules = {name: importlib.import_module(name) for name in LINKED_PACKAGES}
    search_paths = dict.fromkeys(Path(module.__path__[0]).parent for module in modules.values())
    (site_packages / "parfc-stack.pth").write_text("".join(f"{path}\n" for path in search_paths))
    # petsc4py is compiled against this NumPy, so pip must not replace it.
    (directory / "constraints.txt").write_text(f"numpy=={modules['numpy'].__version__}\n")


def write_startup_hook(site_packages: Path) -> None:
    """Have the environment set the variables that locate PETSc and MPI, if this stack needs any."""
    variables = {name: os.environ[name] for name in ("PETSC_DIR", "PETSC_ARCH") if name in os.environ}
    # mpi4py's wheel looks for MPI under the running environment, not under its own.
    if library := find_mpi_library():
        variables["MPI4PY_LIBMPI"] = library
    if not variables:
        return
    (site_packages / "_parfc_startup.py").write_text(STARTUP_MODULE.format(variables=variables))
    # PEP 829: Python 3.15 runs the .start file, and then skips the import line that 3.14 needs.
    (site_packages / "parfc-startup.start").write_text("_parfc_startup:set_variables\n")
    (site_packages / "parfc-startup.pth").write_text(
        "import _parfc_startup; _parfc_startup.set_variables()\n"
    )


def write_launcher_wrapper(directory: Path, launcher: Path) -> None:
    version = subprocess.run([launcher, "--version"], capture_output=True, text=True).stdout
    lines = ["#!/bin/sh", f'export PATH={shlex.quote(str(directory / "bin"))}:"${{PATH:-/usr/bin:/bin}}"']
    # The ranks see only pipes, so they cannot tell whether a progress bar would be seen.
    lines.append("if [ -t 2 ]; then export PARFC_TERMINAL=1; fi")
    command: list[Path | str] = [launcher]
    if "Open MPI" in version or "OpenRTE" in version:
        lines += [f'export {name}="${{{name}:-{value}}}"' for name, value in OPEN_MPI_DEFAULTS.items()]
        # A copy, so that the environment still works once parfc is installed from elsewhere.
        script = Path(__file__).with_name("graceful_launch.py").copy_into(directory)
        command = [directory / "bin" / "python", "-I", "-S", script, launcher]
    lines.append(f'exec {shlex.join(map(str, command))} "$@"')
    wrapper = directory / "bin" / "mpiexec"
    wrapper.write_text("\n".join(lines) + "\n")
    wrapper.chmod(0o755)


def main(directory: Path, launcher: Path) -> None:
    if Path(sys.prefix).resolve() == directory.resolve():
        sys.exit(f"setup: {directory} cannot be rebuilt from itself: deactivate it first")
    venv.create(directory, clear=True, symlinks=True, with_pip=True)
    site_packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(directory)}))
    link_packages(directory, site_packages)
    write_startup_hook(site_packages)
    write_launcher_wrapper(directory, launcher)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
