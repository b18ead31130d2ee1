"""GeoTIFF and ESRI ASCII rasters give their cells at the right coordinates."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from gridded_files import evaluate_at_nodes
from rasterio.transform import Affine

from parfc.errors import InputError
from parfc.inputs import grid_values
from parfc.inputs.grid_files import read_components, read_gridded

ROWS = np.array([[1.0, 2, 3], [4, 5, 6]])  # the first row is the northernmost
EXPECTED = ROWS[::-1].T  # indexed [x, y]
NORTH_UP = Affine(2, 0, 10, 0, -2, 24)
EXTENT = ((10, 16), (20, 24))
ESRI = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 2\nNODATA_value -9999\n1 2 3\n4 5 6\n"


def write_geotiff(*bands, transform=NORTH_UP, nodata=None, tags=None, mask=None, **properties):
    height, width = bands[0].shape
    profile = {"count": len(bands), "dtype": bands[0].dtype, "transform": transform, "nodata": nodata}
    with rasterio.open("f", "w", "GTiff", width, height, crs="EPSG:32633", **profile) as raster:
        raster.update_tags(**tags or {})
        raster.write(np.stack(bands))
        if mask is not None:
            raster.write_mask(mask)
        for name, value in properties.items():
            setattr(raster, name, value)


@pytest.mark.parametrize("block_size", [4, 100])
@pytest.mark.parametrize(("rows", "transform"), [(ROWS, NORTH_UP), (ROWS[::-1], Affine(2, 0, 10, 0, 2, 20))])
def test_geotiff_covers_its_cells(monkeypatch, rows, transform, block_size):
    monkeypatch.setattr(grid_values, "BLOCK_SIZE", block_size)
    write_geotiff(rows, transform=transform)
    function = read_gridded("f", 2)
    assert function.extent == EXTENT
    assert np.array_equal(evaluate_at_nodes(function), EXPECTED)
    assert [function(10.1, 23.9), function(11.9, 22.1), function(9.9, 23)] == [1, 1, 0]


def test_geotiff_of_points_has_nodes():
    write_geotiff(ROWS, tags={"AREA_OR_POINT": "Point"})
    function = read_gridded("f", 2)
    assert function.extent == ((11, 15), (21, 23))
    assert function(12, 22) == 3


@pytest.mark.parametrize("gap", [{"nodata": 5}, {"mask": ROWS != 5}])
def test_geotiff_is_masked_and_unpacked(gap):
    write_geotiff(ROWS.astype("i2"), scales=[0.5], offsets=[10], **gap)
    Path("f").write_bytes(gzip.compress(Path("f").read_bytes()))
    expected = np.where(EXPECTED == 5, np.nan, EXPECTED / 2 + 10)
    np.testing.assert_allclose(evaluate_at_nodes(read_gridded("f", 2)), expected)


def test_bands_are_selected_by_number_description_or_role():
    write_geotiff(ROWS, 2 * ROWS, 3 * ROWS, descriptions=["porosity", "K", None])
    for source, factor in [("f", 2), ("f:1", 1), ("f:porosity", 1), ("f:3", 3), ("f:band3", 3)]:
        assert np.array_equal(evaluate_at_nodes(read_gridded(source, 2, "diffusivity")), factor * EXPECTED)
    with pytest.raises(InputError, match=r"which to take for sink\. It holds 'porosity'"):
        read_gridded("f", 2, "sink")


@pytest.mark.parametrize(("source", "signs", "warning_count"), [("f", (1, -1), 1), ("f:2,1", (-1, 1), 0)])
def test_velocity_is_read_from_two_bands(source, signs, warning_count):
    write_geotiff(ROWS, -ROWS)
    for component, sign in zip(read_components(source, 2), signs, strict=True):
        assert np.array_equal(evaluate_at_nodes(component), sign * EXPECTED)
        assert len(component.warnings) == warning_count


def test_rotated_raster_is_rejected():
    write_geotiff(ROWS, transform=NORTH_UP @ Affine.rotation(5))
    with pytest.raises(InputError, match="rotated raster"):
        read_gridded("f", 2)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_tiff_without_geotransform_is_rejected_and_no_other_file_is_opened():
    write_geotiff(ROWS, transform=None)
    Path("f").rename("f.tif")
    Path("f.tfw").write_text("2\n0\n0\n-2\n11\n23\n")
    with pytest.raises(InputError, match="without a geotransform"):
        read_gridded("f.tif", 2)


def test_truncated_geotiff_is_rejected():
    write_geotiff(np.ones((50, 50)))
    Path("f").write_bytes(Path("f").read_bytes()[:-500])
    with pytest.raises(InputError, match="f' is not"):
        read_gridded("f", 2)


@pytest.mark.parametrize(
    "content",
    [
        ESRI.encode(),
        ESRI.upper().replace("\n", "\r\n").encode("utf-8-sig"),
        ESRI.encode("utf-16"),
        ESRI.replace("corner 10", "center 11").replace("corner 20", "center 21").encode(),
        ESRI.replace("cellsize 2", "dx 2\ndy 2").replace("3\n4", "3 4").encode(),
        ("\n" + ESRI.replace("\n", "\n\n  ").replace(" 5 ", "\t5,0\t")).encode(),
    ],
)
def test_esri_ascii_covers_its_cells(content):
    Path("f").write_bytes(content)
    function = read_gridded("f", 2)
    assert function.extent == EXTENT
    assert np.array_equal(evaluate_at_nodes(function), EXPECTED)


@pytest.mark.parametrize("gap", ["-9999", "-9999.0", "NaN"])
def test_esri_ascii_keeps_double_precision_and_gaps(gap):
    Path("f").write_text(ESRI.replace("1 2 3", f"{gap} 0.1234567890123 1e-60"))
    values = evaluate_at_nodes(read_gridded("f", 2))[:, 1]
    np.testing.assert_allclose(values, [np.nan, 0.1234567890123, 1e-60], rtol=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 5 ", " five ", "line 8: expected numbers .* at 'five 6'"),
        (" 5 ", " ", "5 values, but its header declares"),
        (" 5 ", " 5 5 ", "7 values, but its header declares"),
        ("xllcorner 10", "xllcorner east", "line 3: expected numbers .* at 'xllcorner east'"),
        ("xllcorner 10\n", "", "header"),
        ("xllcorner", "xllcenter", "header"),
    ],
)
def test_damaged_esri_ascii_is_rejected(old, new, message):
    Path("f").write_text(ESRI.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_gridded("f", 2)


def test_error_without_rasterio_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    Path("f").write_text(ESRI)
    with pytest.raises(InputError, match="parfc's 'gis' extra"):
        read_gridded("f", 2)
