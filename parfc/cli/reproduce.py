"""parfc reproduce"""

import csv
import math
from collections import Counter
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from parfc.errors import InputError, ParfcError, explained
from parfc.linear.options import PetscOptions
from parfc.paper.tables import Row, paper_rows, run_row
from parfc.parallel.collective import from_root, together
from parfc.storage.disk import check_replaceable, destination

_HEADING = (
    "table scheme    alpha beta  steps points      error    (paper)   rate (paper)  "
    "iterations (paper)  verdict"
)
_LINE = (
    "{table:5} {scheme:8} {alpha:6g} {beta:4g} {steps:6} {points:6}  {error:9.3e} ({paper_error:8.2e}) "
    "{rate:>6} ({paper_rate:>5})  {iterations:10.2f} ({paper_iterations:5.2f})  {verdict}"
)


def main(given: dict[str, Any], options: PetscOptions, comm: Any) -> int:
    tables = given.get("table", range(1, 6))
    if not set(tables) <= set(range(1, 6)):
        raise InputError("the paper has tables 1 to 5")
    rows = [
        row for row in paper_rows() if row.table in tables and row.steps <= given.get("max_steps", math.inf)
    ]
    if not rows:
        raise InputError(f"no row of these tables has at most {given['max_steps']} steps")
    path = destination("csv", given["csv"]) if "csv" in given else None
    if path:
        from_root(comm, lambda: check_replaceable(path, b"paper_iterations", given.get("overwrite", False)))

    # The rows are small, so each rank takes whole series of them.
    series = [list(group) for _, group in groupby(rows, lambda row: row.series)]
    records: list[dict[str, Any]] = []
    for first in range(0, len(series), comm.size):
        with together(comm):
            mine = _run_series(series[first + comm.rank], options) if first + comm.rank < len(series) else []
        new = [record for part in comm.allgather(mine) for record in part]
        lines = ([] if records else [_HEADING]) + [_LINE.format(**record) for record in new]
        from_root(comm, partial(print, *lines, sep="\n", flush=True))
        records += new
    from_root(comm, lambda: _conclude(records, path))
    return 0


def _run_series(rows: list[Row], options: PetscOptions) -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = []
    for row in rows:
        error, iterations = run_row(row, options)
        records.append(
            {name: getattr(row, name) for name in ("table", "scheme", "alpha", "beta", "steps", "points")}
            | {
                "error": error,
                "paper_error": row.error,
                "rate": f"{math.log2(records[-1]['error'] / error):.2f}" if records else "",
                "paper_rate": "" if row.rate is None else f"{row.rate:.2f}",
                "iterations": iterations,
                "paper_iterations": row.iterations,
                "verdict": row.verdict(error, iterations),
            }
        )
    return records


def _conclude(records: list[dict[str, Any]], path: Path | None) -> None:
    if path:
        with explained("write", path), path.open("w", newline="") as file:
            writer = csv.DictWriter(file, records[0])
            writer.writeheader()
            writer.writerows(records)
    count = Counter(record["verdict"] for record in records)
    stable = [record for record in records if record["verdict"] != "unstable"]
    error = max(abs(record["error"] / record["paper_error"] - 1) for record in stable)
    iterations = max(abs(record["iterations"] - record["paper_iterations"]) for record in stable)
    print(
        f"{count['ok']} of {len(stable)} stable rows match: errors within {error:.2%}, "
        f"mean iterations within {iterations:.3f}; {count['unstable']} unstable",
        flush=True,
    )
    if count["MISMATCH"]:
        raise ParfcError(f"{count['MISMATCH']} row(s) do not match the paper")
