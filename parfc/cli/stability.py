"""parfc stability"""

from typing import Any

from parfc.cli import report
from parfc.figures.canvas import figure_file
from parfc.figures.stability import draw_stability
from parfc.schemes.records import SCHEMES, named_scheme
from parfc.schemes.stability import largest_stable_alpha


def main(given: dict[str, Any]) -> int:
    chosen = [named_scheme(given["scheme"])] if "scheme" in given else []
    if "plot" in given:
        with figure_file(given["plot"], given.get("overwrite", False)) as figure:
            draw_stability(figure, chosen or [SCHEMES["two-term"], SCHEMES["shifted"]])
    limits, lines = {}, []
    for scheme in chosen or SCHEMES.values():
        low, high = scheme.alpha_range
        limits[scheme.name] = limit = largest_stable_alpha(scheme)
        lines.append(
            (
                scheme.name,
                f"stable for {low} < alpha {f'< {high}' if limit == high else f'<= {limit - 5e-6:.5f}'}",
            )
        )
    named = chosen[0].name if chosen else "shifted"
    report.show({"scheme": named, "alpha_max": limits[named], "schemes": limits}, lines, given.get("json"))
    return 0
