"""Detection of a file's format from its content. File name extensions are never used."""

import re
import struct
from enum import Enum
from pathlib import Path

from parfc.errors import InputError, explained
from parfc.io.filesystem import is_regular_file

# Covers the HDF5 signature behind a user block of up to 64 KiB, and the first member names of a zip archive.
HEADER_SIZE = 2**16 + 8

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MIN_USER_BLOCK_SIZE = 512  # HDF5 allows this size and every larger power of two
_MAT4_HEADER_SIZE = 20  # five int32: type code, rows, columns, imaginary flag and name length
_MAT4_MAX_TYPE_CODE = 1052  # big-endian, uint8, sparse: the largest code of an IEEE machine
_MAT4_MAX_NAME_LENGTH = 255  # MATLAB allows 63 characters; other writers allow more


class FileFormat(Enum):
    """A file format. The value is its description in error messages."""

    TEXT = "a text file"
    GZIP = "a gzip file"
    HDF5 = "a netCDF-4 or HDF5 file"
    NETCDF_CLASSIC = "a classic netCDF file"
    TIFF = "a GeoTIFF or TIFF raster"
    ESRI_ASCII = "an ESRI ASCII grid"
    NPY = "a NumPy .npy file"
    NPZ = "a NumPy .npz file"
    MAT = "a MAT-file"
    OCTAVE_TEXT = "an Octave text file"
    WORKBOOK = "a workbook"
    # Recognized only to be named in an error: see _CONVERSION_ADVICE.
    PARQUET = "a Parquet file"
    ARROW = "a Feather or Arrow file"
    GRIB = "a GRIB file"
    HDF4 = "an HDF4 file"
    SHAPEFILE = "a shapefile"
    DBASE = "a dBase file"
    SQLITE = "a GeoPackage or SQLite database"
    ACCESS = "an Access database"
    SURFER = "a Surfer grid"
    ERDAS = "an ERDAS Imagine raster"
    ENVI = "an ENVI header"
    LAS = "a LAS point cloud"
    FITS = "a FITS file"
    VTK = "a VTK file"
    MODFLOW_BINARY = "a binary output file of MODFLOW or MT3D"
    PNG = "a PNG image"
    JPEG = "a JPEG image"
    GIF = "a GIF image"
    PDF = "a PDF document"
    RTF = "an RTF document"
    DOCUMENT = "a Word, PowerPoint or OpenDocument document"
    ZIP = "a zip archive other than a workbook or an .npz file"
    TAR = "a tar archive"
    SEVEN_ZIP = "a 7z archive"
    RAR = "a RAR archive"
    XZ = "compressed with xz"
    BZIP2 = "compressed with bzip2"
    ZSTD = "compressed with zstd"
    PICKLE = "a Python pickle"
    R_DATA = "an R data file (.rds or .RData)"
    STATA = "a Stata file"
    SPSS = "an SPSS file"
    SAS = "a SAS file"
    OCTAVE_BINARY = "an Octave binary file"
    JSON = "a JSON or GeoJSON file"
    XML = "an XML or HTML file"


_CONVERSION_ADVICE = {
    "save it as CSV": (
        FileFormat.PARQUET,
        FileFormat.ARROW,
        FileFormat.DBASE,
        FileFormat.ACCESS,
        FileFormat.R_DATA,
        FileFormat.STATA,
        FileFormat.SPSS,
        FileFormat.SAS,
    ),
    "save its table as CSV, or its grid as netCDF or GeoTIFF": (
        FileFormat.SHAPEFILE,
        FileFormat.SQLITE,
        FileFormat.JSON,
        FileFormat.XML,
    ),
    "convert it to netCDF or GeoTIFF": (
        FileFormat.GRIB,
        FileFormat.HDF4,
        FileFormat.SURFER,
        FileFormat.ERDAS,
        FileFormat.ENVI,
        FileFormat.LAS,
        FileFormat.FITS,
    ),
    "save the values with their coordinates as netCDF or CSV": (
        FileFormat.VTK,
        FileFormat.MODFLOW_BINARY,
        FileFormat.PNG,
        FileFormat.JPEG,
        FileFormat.GIF,
    ),
    "save the table as CSV or plain text": (FileFormat.PDF, FileFormat.RTF, FileFormat.DOCUMENT),
    "extract the data file from it": (FileFormat.ZIP, FileFormat.TAR, FileFormat.SEVEN_ZIP, FileFormat.RAR),
    "decompress it, or compress it with gzip": (FileFormat.XZ, FileFormat.BZIP2, FileFormat.ZSTD),
    "save the arrays with numpy.savez, or as CSV": (FileFormat.PICKLE,),
    "save it with save -v7 or save -text": (FileFormat.OCTAVE_BINARY,),
}

_TEXT_START = rb"(?:\xef\xbb\xbf)?\s*"
_ESRI_KEYWORD = rb"(?:ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|d[xy]|nodata_value)"
_ZIP = rb"PK\x03\x04"
# Patterns that match at offset 0, in order of precedence. A signature that could begin a line of a text
# table, such as GRIB or PAR1, includes the binary bytes that follow it.
_SIGNATURES = {
    FileFormat.GZIP: rb"\x1f\x8b",
    FileFormat.NPY: rb"\x93NUMPY",
    FileFormat.NETCDF_CLASSIC: rb"CDF[\x01\x02\x05]",
    FileFormat.TIFF: rb"II[*+]\x00|MM\x00[*+]",
    FileFormat.NPZ: _ZIP + rb".{26}[^\x00]{0,255}?\.npy",
    FileFormat.DOCUMENT: _ZIP
    + rb".*?(?:word/(?:doc|_rels)|ppt/(?:pres|slide|_rels)|opendocument\.(?:text|presentation))",
    FileFormat.WORKBOOK: _ZIP + rb".*?(?:xl/|\[Content_Types\]\.xml|opendocument\.spreadsheet)"
    rb"|\xd0\xcf\x11\xe0",
    FileFormat.ZIP: rb"PK(?:\x03\x04|\x05\x06)",
    FileFormat.ESRI_ASCII: _TEXT_START + rb"(?i:" + _ESRI_KEYWORD + rb"[ \t]+\S+\s+){4}",
    FileFormat.OCTAVE_TEXT: _TEXT_START + rb"(?:[#%][^\n]*\s+)??[#%] name: \S+\s+[#%] type: ",
    FileFormat.OCTAVE_BINARY: rb"Octave-1-[LB]",
    FileFormat.PARQUET: rb"PAR1\x15",
    FileFormat.ARROW: rb"ARROW1\x00|FEA1.{0,64}\x00|\xff{4}..\x00\x00\x10\x00",
    FileFormat.GRIB: rb"GRIB...[\x01\x02]",
    FileFormat.HDF4: rb"\x0e\x03\x13\x01",
    FileFormat.SHAPEFILE: rb"\x00\x00\x27\x0a\x00\x00\x00\x00",
    FileFormat.DBASE: rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\x00\x00",
    FileFormat.SQLITE: rb"SQLite format 3\x00",
    FileFormat.ACCESS: rb"\x00\x01\x00\x00Standard (?:Jet|ACE) DB",
    FileFormat.SURFER: rb"DSAA\s+\d+\s+\d+\s|DS[BR]B.{0,16}\x00",
    FileFormat.ERDAS: rb"EHFA_HEADER_TAG",
    FileFormat.ENVI: rb"ENVI\s+[a-z ]+=",
    FileFormat.LAS: rb"LASF.{0,20}\x00",
    FileFormat.FITS: rb"SIMPLE  = +T",
    FileFormat.VTK: rb"# vtk DataFile|" + _TEXT_START + rb"(?:<\?xml[^>]*>\s*)?<VTKFile",
    FileFormat.MODFLOW_BINARY: rb"(?=.{0,12}\x00).{8,44}?(?:HEAD|DRAWDOWN|CONCENTRATION|FLOW[ -]|STORAGE)",
    FileFormat.PNG: rb"\x89PNG",
    FileFormat.JPEG: rb"\xff\xd8\xff",
    FileFormat.GIF: rb"GIF8[79]a",
    FileFormat.PDF: rb"%PDF-\d",
    FileFormat.RTF: rb"\{\\rtf",
    FileFormat.TAR: rb".{257}ustar(?:\x00|  \x00)",
    FileFormat.SEVEN_ZIP: rb"7z\xbc\xaf",
    FileFormat.RAR: rb"Rar!\x1a",
    FileFormat.XZ: rb"\xfd7zXZ",
    FileFormat.BZIP2: rb"BZh[1-9]1AY",
    FileFormat.ZSTD: rb"\x28\xb5\x2f\xfd",
    FileFormat.PICKLE: rb"\x80[\x02-\x05]",
    FileFormat.R_DATA: rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]",
    FileFormat.STATA: rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00",
    FileFormat.SPSS: rb"\$FL[23]@",
    FileFormat.SAS: rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    FileFormat.JSON: _TEXT_START + rb'(?:\[\s*)?\{\s*"[^"\n]*"\s*:|\s*\[\s*\[\s*[-\d"]',
    FileFormat.XML: _TEXT_START + rb"<(?i:\?xml|!doctype|html|table|kml|vrtdataset)\b",
}


def detect_format(header: bytes) -> FileFormat:
    """Return the format of a file from its first bytes.

    Parameters
    ----------
    header : bytes
        The first ``HEADER_SIZE`` bytes of the file, or more, or all of a shorter file.

    Returns
    -------
    FileFormat
        ``FileFormat.TEXT`` if no signature matches. A MAT-file of version 7.3 is ``FileFormat.MAT``.
    """
    if header.startswith(b"MATLAB ") and b"MAT-file" in header[:32]:
        return FileFormat.MAT
    if any(header.startswith(_HDF5_SIGNATURE, offset) for offset in _list_hdf5_offsets(len(header))):
        return FileFormat.HDF5
    if _is_mat_version_4(header):
        return FileFormat.MAT
    for file_format, signature in _SIGNATURES.items():
        if re.match(signature, header[:HEADER_SIZE], re.DOTALL):
            if file_format is FileFormat.OCTAVE_TEXT and _is_single_octave_matrix(header):
                break
            return file_format
    return FileFormat.TEXT


def detect_file_format(path: Path) -> FileFormat | None:
    """Return the format of a regular file.

    Parameters
    ----------
    path : Path
        The file. A pipe is not opened, since it can be read only once.

    Returns
    -------
    FileFormat or None
        None if ``path`` is not a regular file or does not exist.
    """
    if not is_regular_file(path):
        return None
    with explained("read", path, InputError), path.open("rb") as stream:
        file_format = detect_format(stream.read(HEADER_SIZE))
        if file_format is not FileFormat.TEXT:
            return file_format
        for offset in _list_hdf5_offsets(path.stat().st_size):
            stream.seek(offset)
            if stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                return FileFormat.HDF5
    return FileFormat.TEXT


def check_format_supported(path: Path, file_format: FileFormat) -> None:
    """Raise InputError if parfc has no reader for a format. The message says what to save instead.

    Parameters
    ----------
    path : Path
        The file, for the message.
    file_format : FileFormat
        Its detected format.
    """
    for advice, file_formats in _CONVERSION_ADVICE.items():
        if file_format in file_formats:
            raise InputError(f"'{path}' is {file_format.value}, which parfc does not read: {advice}")


def _list_hdf5_offsets(size: int) -> list[int]:
    """Return the offsets below ``size`` at which an HDF5 superblock may start."""
    offsets = [0]
    offset = _MIN_USER_BLOCK_SIZE
    while offset < size:
        offsets.append(offset)
        offset *= 2
    return offsets


def _is_single_octave_matrix(content: bytes) -> bool:
    """Return whether an Octave text file has just one matrix, whose lines are then the rows of a table."""
    return content.count(b" name: ") == 1 and b" rows: " in content


def _is_mat_version_4(header: bytes) -> bool:
    """Test the header of the first array, since version 4 has no signature."""
    if len(header) <= _MAT4_HEADER_SIZE:
        return False
    for byte_order in "<>":
        type_code, _, _, imaginary_flag, name_length = struct.unpack_from(f"{byte_order}5I", header)
        is_name_valid = 1 < name_length <= _MAT4_MAX_NAME_LENGTH
        if type_code <= _MAT4_MAX_TYPE_CODE and imaginary_flag in (0, 1) and is_name_valid:
            return True
    return False
