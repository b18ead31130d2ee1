"""Formats are detected from content, and text is decoded in any common encoding."""

import bz2
import io
import lzma
import pickle
import sqlite3
import struct
import tarfile
import zipfile
from compression import zstd
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import parfc
from parfc.io.formats import FileFormat, detect_file_format, detect_format
from parfc.io.text import decode_text

ROWS = "0,1\n1,2\n2,0\n"


def create_zip(name):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(name, ROWS)
    return stream.getvalue()


def create_tar():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("table.csv"))
    return stream.getvalue()


def create_sqlite():
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("create table wells (x, u)")
        return database.serialize()


UNSUPPORTED_FILES = {
    "zip archive": create_zip("table.csv"),
    "Word": create_zip("word/document.xml"),
    "tar archive": create_tar(),
    "SQLite": create_sqlite(),
    "xz": lzma.compress(ROWS.encode()),
    "bzip2": bz2.compress(ROWS.encode()),
    "zstd": zstd.compress(ROWS.encode()),
    "pickle": pickle.dumps([1, 2]),
    "Parquet": b"PAR1\x15\x04\x15\x00",
    "GRIB": b"GRIB\x00\x00\x00\x02",
    "MODFLOW": struct.pack("<2i2f16s3i", 1, 1, 1.0, 1.0, b"HEAD".rjust(16), 2, 2, 1),
    "Surfer": b"DSAA\n2 2\n0 1\n0 1\n0 3\n0 1\n2 3\n",
    "JSON": b'{"x": [0, 1],\n "u": [1, 2]}',
    "HTML": b"<!DOCTYPE html>\n<table>",
    "ESRI ASCII grid.*two dimensions": b"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n0 1\n2 3\n",
    "GeoTIFF.*two dimensions": b"II*\x00\x08\x00\x00\x00",
}


@pytest.mark.parametrize("message", UNSUPPORTED_FILES)
def test_error_names_the_format_of_a_file_that_is_not_a_table(message):
    Path("table.csv").write_bytes(UNSUPPORTED_FILES[message])
    with pytest.raises(parfc.InputError, match=message):
        parfc.read_initial("table.csv")


@pytest.mark.parametrize("title", ["GRIB data", "PAR1,PAR2", "HEAD,x", "MATLAB run", "ENVI", "<LOD removed"])
def test_text_that_starts_like_a_signature_is_text(title):
    assert detect_format(f"{title}\n{ROWS * 9}".encode()) is FileFormat.TEXT


@pytest.mark.parametrize("user_block_size", [0, 512, 4096, 2**17])
def test_hdf5_is_detected_behind_a_user_block(user_block_size):
    h5py.File("data", "w", userblock_size=user_block_size).close()
    assert detect_file_format(Path("data")) is FileFormat.HDF5


def test_formats_of_library_writers_are_detected():
    scipy.io.netcdf_file("classic", "w", version=2).close()
    scipy.io.savemat("old.mat", {"x": np.ones(3)}, format="4")
    np.savez("a.npz", x=np.ones(3))
    formats = [detect_file_format(Path(name)) for name in ("classic", "old.mat", "a.npz", "absent")]
    assert formats == [FileFormat.NETCDF_CLASSIC, FileFormat.MAT, FileFormat.NPZ, None]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "text", ["1 2\n3 4", f"x,µg/L\n{ROWS}", f"距離,濃度\n{ROWS}", f"# coding: cp1252 é\n{ROWS}"]
)
def test_short_unicode_text_is_decoded_exactly(text, encoding):
    assert decode_text(text.encode(encoding), Path("data")) == text


@pytest.mark.parametrize("padding", ["", " "])
@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Расстояние,Концентрация", "cp1251"),
        ("距離,濃度、（ｍ）", "shift_jis"),
        ("距离,浓度", "gbk"),
        ("odległość,stężenie ť", "cp1250"),
        ("x,µg/L", "cp1252"),
    ],
)
def test_numbers_survive_a_header_in_any_code_page(header, encoding, padding):
    Path("data").write_bytes(f"{header}{padding}\n0,5\n1,2\n2,3\n".encode(encoding))
    assert [values.tolist() for values in parfc.read_initial("data").rows] == [[0, 1, 2], [5, 2, 3]]
