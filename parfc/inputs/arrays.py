"""A table whose columns are the arrays of a NumPy, MATLAB, Octave or netCDF file."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from parfc.errors import InputError
from parfc.inputs.columns import MAX_GAP_MESSAGES, Column, Rows, Table, is_monotonic
from parfc.inputs.missing import Missing, how_to_skip
from parfc.inputs.qualifiers import is_skipped_text
from parfc.inputs.time_formats import parse_time
from parfc.inputs.times import format_times

_CHUNK = 2**18  # rows checked at a time, which bounds the memory for a mapped file
_MOST_COLUMNS = 1000  # of one matrix; a cap on the time for one that is no table at all
_SAMPLE_ROWS = 2000  # that show whether a column is monotonic; as many as of a text

Arrays = dict[str, np.ndarray]


class ArrayTable(Table):
    """Every vector is a column, and so is every line of a matrix along its longer side.

    Parameters
    ----------
    path : Path
        The file, for messages.
    arrays : dict of ndarray
        The arrays by name. NaN is a missing value.
    parse_times : bool
        Whether vectors of datetime64, timedelta64 or strings are columns too. They come last.
    """

    def __init__(self, path: Path, arrays: Arrays, parse_times: bool = False) -> None:
        # Structs come last, and are looked into unasked only if there is no table beside them.
        found = sorted(_vectors(arrays, "fiu"), key=lambda pair: "." in pair[0])
        text_vectors = dict(_vectors(arrays, "MmU")) if parse_times else {}
        if not found or len(found) + len(text_vectors) < 2:
            if any(array.squeeze().shape == (2, 2) for array in arrays.values()):
                cause = "is 2 × 2, so x and u may be its rows or its columns: add a third point"
            else:
                held = ", ".join(f"{a.dtype} of shape {a.shape}" for a in list(arrays.values())[:5])
                cause = f"holds {held or 'no plain array'}; save x and u as two real columns, or two arrays"
            raise InputError(f"'{path}' {cause}")
        names, self._vectors = [name for name, _ in found], [vector for _, vector in found]
        columns = [
            Column(
                name.rpartition(".")[2],
                "." not in name or "." in names[:2][-1],
                is_monotonic(vector[:_SAMPLE_ROWS]),
                name,
            )
            for name, vector in found
        ]
        for name, vector in text_vectors.items():
            fields = parse_time(format_times(vector[-1:])[0])
            columns.append(Column(name, False, False, name, fields.format if fields else None))
            self._vectors.append(vector)
        super().__init__(path, columns)
        # NumPy numbers the arrays that it is given without names.
        self.is_archive = len(arrays) > 1 and all(name and not name.startswith("arr_") for name in names)

    def take(
        self,
        column_indices: Mapping[str, int],
        missing: Missing,
        *,
        text_columns: Sequence[int] = (),
        gap_column: int | None = None,
    ) -> Rows:
        vectors = {k: self._vectors[k] for k in column_indices.values()}
        if len({len(vector) for vector in vectors.values()}) > 1:
            counts = (f"{len(vectors[k])} values of {name}" for name, k in column_indices.items())
            raise self.question(f"it has {' but '.join(counts)}")
        for name, k in column_indices.items():
            if vectors[k].dtype.kind not in "fiu":
                raise self.question(f"{name} must be numbers, but '{self.shown(k)}' is {vectors[k].dtype}")
        row_count = len(next(iter(vectors.values())))
        texts = {
            k: np.array(format_times(self._vectors[k]), object)
            for k in text_columns
            if k < len(self._vectors) and len(self._vectors[k]) == row_count
        }
        chunks = [
            self._scan_chunk(vectors, texts, slice(start, start + _CHUNK), missing, gap_column)
            for start in range(0, row_count, _CHUNK)
        ]
        skipped, gaps = map(np.concatenate, zip(*chunks, strict=True))
        gap_messages = {}
        if gap_column is not None:
            for index in gaps[:MAX_GAP_MESSAGES]:
                error = self._create_value_error(index, vectors[gap_column][index])
                gap_messages[int(index - np.searchsorted(skipped, index))] = str(error)
        # Without skipped rows the result is a view, so a mapped file stays on disk.
        kept = np.delete(np.arange(row_count), skipped) if len(skipped) else slice(None)
        return Rows(
            [vector[kept] for vector in vectors.values()],
            lambda index: f"index {index if isinstance(kept, slice) else kept[index]}",
            len(skipped),
            {k: cells[kept].tolist() for k, cells in texts.items()},
            gap_messages,
        )

    def _scan_chunk(
        self,
        vectors: Mapping[int, np.ndarray],
        texts: Mapping[int, np.ndarray],
        chunk: slice,
        missing: Missing,
        gap_column: int | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the rows with a listed mark and of those with a NaN in ``gap_column``."""
        parts = {k: vector[chunk] for k, vector in vectors.items()}
        is_skipped = np.zeros(len(next(iter(parts.values()))), bool)
        for part in parts.values():
            is_skipped |= missing.match_numbers(part)
            for text, test in (("nan", np.isnan), ("inf", np.isposinf), ("-inf", np.isneginf)):
                if missing.covers(text):
                    is_skipped |= test(part)
        for k, cells in texts.items():
            is_skipped |= [is_skipped_text(self, k, cell, missing) for cell in cells[chunk]]
        is_gap = np.zeros_like(is_skipped)
        for k, part in parts.items():
            is_invalid = ~(is_skipped | np.isfinite(part))
            if k == gap_column:
                is_gap = is_invalid & np.isnan(part)
                is_invalid &= ~is_gap
            if is_invalid.any():
                raise self._create_value_error(chunk.start + is_invalid.argmax(), part[is_invalid.argmax()])
        return chunk.start + np.flatnonzero(is_skipped), chunk.start + np.flatnonzero(is_gap)

    def _create_value_error(self, index: int, value: float) -> InputError:
        return self.error(f"index {index}", f"a value is not finite; {how_to_skip(str(value))}")


def _vectors(arrays: Arrays, dtype_kinds: str) -> Iterator[tuple[str, np.ndarray]]:
    for name, array in arrays.items():
        matrix = array.squeeze()
        if array.dtype.names:
            yield from _vectors({field: array[field] for field in array.dtype.names}, dtype_kinds)
        elif array.dtype.kind not in dtype_kinds or not array.size or matrix.shape == (2, 2):
            continue
        elif matrix.ndim == 1:
            yield name, matrix
        elif matrix.ndim == 2:
            lines = matrix.T if len(matrix) >= matrix.shape[1] else matrix
            yield from ((f"{name}." * ("." in name), line) for line in lines[:_MOST_COLUMNS])
