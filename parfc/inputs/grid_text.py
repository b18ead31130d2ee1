"""Recognition of text files that hold a grid's values without its coordinates, to name them in errors."""

import re

_SAMPLE_SIZE = 2**20  # characters examined; enough for several rows of the widest matrix
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan?", re.I)
_MODFLOW_RECORD = re.compile(
    r"^\s*(?:INTERNAL\b|OPEN/CLOSE\s|EXTERNAL\s+\d|CONSTANT\s+[-+.\d]|BEGIN\s+GRIDDATA)"
    r"|^[-+.\dE \t]+\((?:FREE|(?:\d*P,?)?\d+(?:[EFGI]|ES)\d+(?:\.\d+)?)\)",
    re.I | re.M,
)
_ADVICE = (
    "save columns of coordinates and values with a row for each node, or an ESRI ASCII grid, or a .npy array "
    "indexed [x, y] that fills the domain"
)


def diagnose_text(text: str, dimensions: int) -> str | None:
    """Return what a text that is no table in long form holds, and what to save instead.

    Parameters
    ----------
    text : str
        The content of the file.
    dimensions : int
        The number of axes of the problem.

    Returns
    -------
    str or None
        The end of a sentence whose subject is the file, or None if the text is of no known kind.
    """
    sample = text[:_SAMPLE_SIZE]
    if _MODFLOW_RECORD.search(sample):
        return f"is a MODFLOW array, whose coordinates are in the model's DIS file: {_ADVICE}"
    lines = sample.strip().splitlines()
    if _is_gslib(lines, dimensions):
        return f"is a GSLIB (Geo-EAS) file without columns of coordinates: {_ADVICE}"
    rows = [re.findall(r"[^\s,;]+", line) for line in lines if line.strip() and line.lstrip()[0] not in "#%"]
    # The first cell of a pivot table may be a label, and the last line of the sample may be cut.
    is_numeric = all(_NUMBER.fullmatch(cell) for row in rows[:-1] for cell in row[1:])
    if len(rows) > 1 and is_numeric and len(rows[0]) > dimensions + 1:
        return f"is a plain matrix of numbers, which does not show its coordinates: {_ADVICE}"
    return None


def _is_gslib(lines: list[str], dimensions: int) -> bool:
    """A title, the number of variables, a line with the name of each, and then rows of as many numbers."""
    header = re.match(r"\s*(\d{1,3})(?:\s|$)", lines[1]) if len(lines) > 3 else None
    if header is None or not 0 < int(header[1]) < len(lines) - 2:
        return False
    count = int(header[1])
    names = [line.strip() for line in lines[2 : 2 + count]]
    first_row = lines[2 + count].split()
    has_names = all(name[:1].isalpha() for name in names)
    has_coordinates = count > dimensions and names[0].lower().startswith(("x", "east"))
    is_row = len(first_row) == count and all(map(_NUMBER.fullmatch, first_row))
    return has_names and is_row and not has_coordinates
