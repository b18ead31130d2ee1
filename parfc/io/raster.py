"""GeoTIFF and ESRI ASCII rasters, read by rasterio.

GDAL is given one driver and sees no directory, so it opens neither a VRT nor a file beside the raster.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from parfc.errors import InputError
from parfc.io.arrays import translate_parser_errors
from parfc.io.filesystem import is_regular_file
from parfc.io.text import SIZE_LIMIT, read_bytes
from parfc.io.variables import Dataset, StoredArray, Variable

_GDAL_OPTIONS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "AAIGRID_DATATYPE": "Float64",  # the default rounds to single precision
}
_MAX_SKEW = 1e-6  # of a cell, over the whole raster; less is rounding in the geotransform
_NUMBER = r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan)(?!\S)"
_ESRI_HEADER = re.compile(rf"(?:\s*(?:ncols|nrows|[xy]ll\w+|cellsize|d[xy]|nodata_value)[ \t]+{_NUMBER})*")
_ESRI_VALUES = re.compile(rf"(?:\s+{_NUMBER})*+\s*")


def read_geotiff(path: Path, content: bytes | None) -> Dataset:
    """Return the bands of a GeoTIFF file and their coordinates.

    Parameters
    ----------
    path : Path
        The file.
    content : bytes or None
        Its bytes. None for a regular file, which is read in windows and may have any size.

    Returns
    -------
    Dataset
        The coordinates ``x`` and ``y`` with their bounds, and a variable for each band. A band is named by
        its description, or else ``band1``, ``band2`` and so on.
    """
    with (
        translate_parser_errors(path, "a whole GeoTIFF file"),
        _open_raster(path, content, "GTiff") as raster,
    ):
        if raster.transform.is_identity:
            raise InputError(
                f"'{path}' is a TIFF image without a geotransform, so its coordinates are unknown. A world "
                "file is not read: export the raster as GeoTIFF, for example with gdal_translate"
            )
        bands = {number: _TiffBand(path, content, raster, number) for number in raster.indexes}
        # For samples at points, GDAL has shifted the geotransform so that they are the centres of its cells.
        is_area = raster.tags().get("AREA_OR_POINT", "Area").lower() != "point"
        return _build_dataset(path, raster, bands, is_area=is_area)


def read_esri_ascii(path: Path, text: str) -> Dataset:
    """Return the values of an ESRI ASCII grid as ``band1``, and its coordinates.

    Parameters
    ----------
    path : Path
        The file, for messages.
    text : str
        Its decoded text.
    """
    header, rows = _split_esri_ascii(path, text.lower())
    value_count = sum(len(row.split()) for row in rows)
    content = "\n".join([*(f"{key} {value}" for key, value in header.items()), *rows, ""]).encode()
    with (
        translate_parser_errors(path, "a whole ESRI ASCII grid"),
        _open_raster(path, content, "AAIGrid") as raster,
    ):
        if value_count != raster.height * raster.width:
            raise InputError(
                f"'{path}' has {value_count} values, but its header declares nrows {raster.height} and "
                f"ncols {raster.width}"
            )
        # xllcenter only moves the origin: the format always has cells.
        return _build_dataset(path, raster, {1: raster.read(1, masked=True)}, is_area=True)


def _split_esri_ascii(path: Path, text: str) -> tuple[dict[str, str], list[str]]:
    """Return the header and the lines of values. GDAL would read a bad token, or an absent origin, as 0."""
    header_match = _ESRI_HEADER.match(text)
    header_end = header_match.end() if header_match else 0
    values_match = _ESRI_VALUES.match(text, header_end)
    if values_match and values_match.end() < len(text):
        line_number = text.count("\n", 0, values_match.end()) + 1
        excerpt = text[values_match.end() :][:30].splitlines()[0]
        raise InputError(
            f"'{path}', line {line_number}: expected numbers of an ESRI ASCII grid at '{excerpt}'"
        )
    tokens = text[:header_end].split()
    header = dict(zip(tokens[::2], tokens[1::2], strict=True))
    if not any({f"xll{anchor}", f"yll{anchor}"} <= header.keys() for anchor in ("corner", "center")):
        raise InputError(f"'{path}': the header needs xllcorner and yllcorner, or xllcenter and yllcenter")
    return header, text[header_end:].splitlines()


@contextmanager
def _open_raster(path: Path, content: bytes | None, driver: str) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f"'{path}' is a raster, which needs rasterio: install it or parfc's 'gis' extra"
        ) from None
    with ExitStack() as cleanup:
        cleanup.enter_context(rasterio.Env(**_GDAL_OPTIONS))
        if content is None:
            # An absolute path has no URL scheme and no driver prefix.
            yield cleanup.enter_context(rasterio.open(path.resolve(), driver=driver))
        else:
            memory_file = cleanup.enter_context(rasterio.MemoryFile(content))
            yield cleanup.enter_context(memory_file.open(driver=driver))


def _check_sidecar(path: Path) -> None:
    """Raise InputError if GDAL has stored the raster's scale or offset in an .aux.xml file beside it."""
    sidecar = path.with_name(f"{path.name}.aux.xml")
    if not is_regular_file(sidecar):
        return
    with translate_parser_errors(sidecar, "valid XML"):
        root = ElementTree.fromstring(read_bytes(sidecar, SIZE_LIMIT))
        is_scaled = any(float(element.text or 1) != 1 for element in root.iter("Scale"))
        is_shifted = any(float(element.text or 0) != 0 for element in root.iter("Offset"))
    if is_scaled or is_shifted:
        raise InputError(
            f"'{path}' has a scale or an offset in '{sidecar.name}', which parfc does not apply: "
            "apply it with gdal_translate -unscale -ot Float64"
        )


class _TiffBand(StoredArray):
    """One band, masked by the file's nodata value, mask or alpha band."""

    def __init__(self, path: Path, content: bytes | None, raster: Any, number: int) -> None:
        super().__init__(path, content, raster.shape, np.dtype(raster.dtypes[number - 1]))
        self._number = number

    def read_block(self, index: tuple[Any, ...]) -> np.ndarray:
        window = tuple(part.indices(length)[:2] for part, length in zip(index, self.shape, strict=True))
        with _open_raster(self.path, self.content, "GTiff") as raster:
            return raster.read(self._number, window=window, masked=True)


def _build_dataset(path: Path, raster: Any, bands: dict[int, Any], *, is_area: bool) -> Dataset:
    """Combine the bands, indexed [row, column], with x = c + a (column + 1/2) and y = f + e (row + 1/2)."""
    _check_sidecar(path)
    transform = raster.transform
    is_rotated = abs(transform.b) * raster.height > _MAX_SKEW * abs(transform.a)
    is_rotated |= abs(transform.d) * raster.width > _MAX_SKEW * abs(transform.e)
    if is_rotated:
        raise InputError(f"'{path}' is a rotated raster: resample it to a north-up grid, as gdalwarp does")
    if min(raster.shape) < 2:
        raise InputError(f"'{path}' has {raster.width} × {raster.height} cells, but needs 2 along each axis")
    variables = {}
    for name, origin, step, count in (
        ("x", transform.c, transform.a, raster.width),
        ("y", transform.f, transform.e, raster.height),
    ):
        indices = np.arange(count)
        attributes = {"bounds": f"{name}_bounds"} if is_area else {}
        variables[name] = Variable.from_array(name, origin + step * (indices + 0.5), [name], attributes)
        bounds = origin + step * np.column_stack([indices, indices + 1])
        variables[f"{name}_bounds"] = Variable.from_array(f"{name}_bounds", bounds, [name, "vertex"])
    band_names = {}
    for number, band in bands.items():
        name = raster.descriptions[number - 1]
        if not name or name in variables:
            name = f"band{number}"
        band_names[str(number)] = name
        packing = {"scale_factor": raster.scales[number - 1], "add_offset": raster.offsets[number - 1]}
        is_packed = tuple(packing.values()) != (1, 0)
        variables[name] = Variable.from_array(name, band, ["y", "x"], packing if is_packed else {})
    data_bands = [
        name
        for name, meaning in zip(band_names.values(), raster.colorinterp, strict=True)
        if meaning.name != "alpha"
    ]
    return Dataset(variables, {"band_names": band_names, "data_bands": data_bands})
