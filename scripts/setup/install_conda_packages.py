"""Install Python, PETSc and Open MPI from conda-forge through py-rattler, without root or a conda tool.

The machine's own Python runs this script, so it must stay valid on 3.10, as py-rattler does.
"""

import argparse
import asyncio
from pathlib import Path

import rattler


def list_package_specs(petsc_version: str, mpi: str) -> list[str]:
    """Return the packages that link to MPI or to BLAS. pip installs the others."""
    return [
        "python 3.14.* *_cp314",  # the build with the GIL, which has wheels for every dependency
        f"petsc {petsc_version} real_*",  # the other builds have complex scalars or need CUDA
        f"petsc4py {petsc_version}",
        f"{mpi} * h*",  # the builds named external_* are empty, and stand for the site's MPI
        "mpi4py",
        "scipy",
        "libblas * *openblas",  # the default is BLIS with the reference LAPACK, which is slower
    ]


async def install_packages(specs: list[str], channel: str, prefix: Path, download_directory: Path) -> None:
    records = await rattler.solve(
        [channel],
        specs,
        gateway=rattler.Gateway(cache_dir=download_directory / "repodata"),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(records, prefix, cache_dir=download_directory / "packages", show_progress=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefix", type=Path)
    parser.add_argument("download_directory", type=Path)
    parser.add_argument("--channel", default="conda-forge", help="a channel's name, or the URL of a mirror")
    parser.add_argument("--petsc", default=">=3.26", help="a version specifier")
    parser.add_argument("--mpi", default="openmpi", choices=["openmpi", "mpich"])
    arguments = parser.parse_args()
    specs = list_package_specs(arguments.petsc, arguments.mpi)
    asyncio.run(install_packages(specs, arguments.channel, arguments.prefix, arguments.download_directory))


if __name__ == "__main__":
    main()
