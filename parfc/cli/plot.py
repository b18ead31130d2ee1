"""parfc plot"""

from pathlib import Path
from typing import Any

from parfc.figures.canvas import figure_path, save_figure
from parfc.figures.flight import flight_figure
from parfc.storage.output import read_output


def main(given: dict[str, Any]) -> int:
    choices = {name: value for name, value in given.items() if name not in ("file", "output", "overwrite")}
    with read_output(given["file"]) as output:
        name = given.get("output") or Path(given["file"]).with_suffix(".png")
        path = figure_path(name, given.get("overwrite", False))
        save_figure(flight_figure(output, **choices), path)
    print(f"wrote {name}")
    return 0
