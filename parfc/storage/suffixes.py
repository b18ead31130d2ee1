"""Whether the suffix of an output's name denotes a format other than netCDF-4."""

import mimetypes
import re
from pathlib import Path

from parfc.errors import InputError

# No registry has all scientific formats, but most of their extensions have this form. A label, such as
# the end of run.1, run.v2 or run.fine, does not.
_EXTENSION_PATTERN = re.compile(r"[a-z]{3}")
_NETCDF4_EXTENSIONS = frozenset({"nc", "nc4", "cdf", "netcdf", "h5", "hdf", "hdf5"})
# Extensions that imply no format, and common labels of a run.
_GENERIC_EXTENSIONS = frozenset(
    {"bak", "bin", "dat", "out", "res", "sim", "sol", "tmp"} | {"big", "low", "new", "old", "ref", "run"}
)
# Data formats that neither the pattern nor Python's table of media types covers.
_IRREGULAR_EXTENSIONS = frozenset(
    {
        "arrow",
        "bz2",
        "db",
        "feather",
        "ipynb",
        "jsonl",
        "parquet",
        "pickle",
        "rdata",
        "sqlite",
        "toml",
        "zarr",
    }
    | {"geojson", "geotiff", "gpkg", "grb2", "grib", "grib2", "gtiff", "hdf4", "xlsb", "xlsm"}
    | {"cgns", "pvti", "pvtr", "pvts", "pvtu", "silo", "vtkhdf", "xdmf"}
)


def is_foreign_extension(extension: str) -> bool:
    """Return whether ``extension``, in lower case and without its dot, denotes another file format."""
    if len(extension) < 2 or extension in _NETCDF4_EXTENSIONS | _GENERIC_EXTENSIONS:
        return False
    if _EXTENSION_PATTERN.fullmatch(extension) or extension in _IRREGULAR_EXTENSIONS:
        return True
    # A new instance has only Python's own table, so the result is the same on every system.
    media_type, encoding = mimetypes.MimeTypes().guess_file_type(f"output.{extension}", strict=False)
    return media_type is not None or encoding is not None


def validate_output_suffix(path: Path) -> None:
    """Raise InputError if the suffix of ``path`` denotes another file format."""
    if is_foreign_extension(path.suffix.lower().removeprefix(".")):
        raise InputError(
            f"the output is netCDF-4, but the suffix of '{path.name}' denotes another format: name it "
            f"'{path.with_suffix('.nc').name}', and convert it with xarray or draw it with parfc plot"
        )
