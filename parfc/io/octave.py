"""The numeric arrays of a file in Octave's text format, which is the default of its ``save``."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_VARIABLE_START = re.compile(r"^[#%] name: *(.*?) *\n[#%] type: *(?:global )?(.*?) *$", re.MULTILINE)
_KEYWORD_LINE = re.compile(r"^[#%] *(\w*):?(.*)$", re.MULTILINE)
_REAL_TYPE = re.compile(r"(?:(?:float|bool|u?int\d+) )?(?:matrix|scalar)|bool")
_CELL_ELEMENT = "<cell-element>"


class _Record(NamedTuple):
    """A variable, a struct's field or a cell's element. The children of a container follow it in the file."""

    name: str
    type_name: str
    keywords: dict[str, str]  # such as rows, columns, ndims and length
    body: str  # the lines that are not keywords


def parse_octave_arrays(text: str) -> dict[str, np.ndarray]:
    """Return the real arrays of an Octave text file. Strings, cells and complex arrays are ignored.

    Parameters
    ----------
    text : str
        The content of the file.

    Returns
    -------
    dict of ndarray
        The arrays by name. A struct's fields are named as in ``data.x``.

    Raises
    ------
    ValueError
        If an array does not have the size that its header states.
    """
    records = _iterate_records(text)
    arrays: dict[str, np.ndarray] = {}
    for record in records:
        arrays.update(_parse_variable(record, records))
    return arrays


def _iterate_records(text: str) -> Iterator[_Record]:
    _, *parts = _VARIABLE_START.split(text)
    for name, type_name, content in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        yield _Record(name, type_name, dict(_KEYWORD_LINE.findall(content)), _KEYWORD_LINE.sub("", content))


def _parse_variable(record: _Record, records: Iterator[_Record]) -> dict[str, np.ndarray]:
    """Return the arrays of ``record``, and consume its children from ``records``."""
    if record.type_name in ("struct", "scalar struct"):
        fields: dict[str, np.ndarray] = {}
        for child in _take_records(records, int(record.keywords["length"])):
            if record.type_name == "struct":
                fields.update(_parse_struct_array_field(child, records))
            else:
                fields.update(_parse_variable(child, records))
        return {f"{record.name}.{name}": array for name, array in fields.items()}
    if record.type_name == "cell":
        _parse_cell(record, records)
    elif record.type_name in ("range", "double_range"):
        base, limit, increment = map(float, record.body.split()[:3])
        # Octave includes a limit that the last element misses by rounding.
        count = int(np.floor((limit - base) / increment * (1 + 4 * np.finfo(float).eps))) + 1
        return {record.name: base + increment * np.arange(count)}
    elif _REAL_TYPE.fullmatch(record.type_name):
        return {record.name: _parse_matrix(record)}
    return {}


def _take_records(records: Iterator[_Record], count: int) -> Iterator[_Record]:
    for _ in range(count):
        record = next(records, None)
        if record is None:
            raise ValueError("the file ends inside a struct or a cell")
        yield record


def _parse_cell(record: _Record, records: Iterator[_Record]) -> list[np.ndarray | None]:
    """Return the elements of a cell, with None for each that is not a real array."""
    shape, _ = _split_shape(record)
    children = _take_records(records, int(np.prod(shape)))
    return [_parse_variable(child, records).get(_CELL_ELEMENT) for child in children]


def _parse_struct_array_field(record: _Record, records: Iterator[_Record]) -> dict[str, np.ndarray]:
    """Return a field of a struct array, which is stored as a cell, if it is one array or all scalars."""
    elements = _parse_cell(record, records)
    arrays = [element for element in elements if element is not None]
    if len(arrays) == len(elements) == 1:
        return {record.name: arrays[0]}
    if len(arrays) == len(elements) and all(array.size == 1 for array in arrays):
        return {record.name: np.array([array.item() for array in arrays])}
    return {}


def _split_shape(record: _Record) -> tuple[list[int], list[str]]:
    """Return the shape of a record and the tokens of its values."""
    tokens = record.body.replace("NA", "NaN").split()
    if "ndims" in record.keywords:
        dimension_count = int(record.keywords["ndims"])
        return [int(token) for token in tokens[:dimension_count]], tokens[dimension_count:]
    return [int(record.keywords.get(keyword, 1)) for keyword in ("rows", "columns")], tokens


def _parse_matrix(record: _Record) -> np.ndarray:
    shape, tokens = _split_shape(record)
    if len(tokens) != np.prod(shape):
        raise ValueError(f"'{record.name}' has {len(tokens)} values for the shape {tuple(shape)}")
    # A matrix with "ndims" is stored in column-major order, and one with "rows" and "columns" row by row.
    array = np.array(tokens, float).reshape(shape, order="F" if "ndims" in record.keywords else "C")
    return array.astype(bool) if record.type_name.startswith("bool") else array
