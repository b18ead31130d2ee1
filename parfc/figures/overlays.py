"""The user's formulas and functions, and the panels that each is drawn on."""

import inspect
import numbers
from typing import Any

from parfc.errors import InputError
from parfc.figures.chart import Overlay
from parfc.figures.choices import as_list, check_panel, panel_names
from parfc.figures.run import Run, axis_names
from parfc.inputs.formula import Formula

_CONSTANTS = {"alpha": "alpha", "beta": "beta", "D": "coefficient", "K": "diffusivity", "v": "velocity"}


def read_overlays(given: Any, run: Run, panels: list[str]) -> dict[str, list[Overlay]]:
    """The overlays of each panel. One that names no panel is a u(x, t), and goes wherever u is shown."""
    constants = {
        symbol: float(value)
        for symbol, name in _CONSTANTS.items()
        if isinstance(value := run.parameters.get(name), numbers.Real)
    }
    overlays: dict[str, list[Overlay]] = {panel: [] for panel in panels}
    for item in as_list(given):
        targets, overlay = _read(item, constants, axis_names(run))
        if not (drawn := [panel for panel in targets if panel in panels]):
            raise InputError(
                f"the overlay '{overlay.label:.60}' is for the panel {' or '.join(targets)}, "
                f"but the figure has only: {', '.join(panels)}"
            )
        for panel in drawn:
            overlays[panel].append(overlay)
    return overlays


def _read(item: Any, constants: dict[str, float], axes: str) -> tuple[list[str], Overlay]:
    variables, targets = (*axes, "t"), [panel for panel in panel_names(axes) if panel != "mass"]
    if callable(item) and _takes(item, len(variables)):
        name = getattr(item, "label", None) or getattr(item, "__name__", "function")
        return targets, Overlay(item, name)
    if not isinstance(item, str):
        raise InputError(
            f"an overlay must be a formula or a function of {', '.join(axes)} and t, not {item!r:.60}"
        )
    panel, colon, text = item.rpartition(":")
    if colon:
        targets = [check_panel("an overlay's panel", panel.strip(), axes)]
    formula = Formula(text, constants, "overlay", variables=variables)
    if targets == ["mass"] and (spatial := formula.variables - {"t"}):
        raise InputError(
            f"the overlay '{formula.label:.60}' on the mass panel cannot depend on {min(spatial)}"
        )
    return targets, Overlay(lambda *at: formula.at(dict(zip(variables, at, strict=True))), formula.label)


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # a compiled function need not tell
        pass
    return True
