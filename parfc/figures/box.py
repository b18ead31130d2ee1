"""The panels of a run in two or three dimensions."""

from typing import Any

from parfc.errors import InputError, one_of
from parfc.figures.chart import Chart
from parfc.figures.choices import View, check_through, check_ulim
from parfc.figures.cuts import Cuts
from parfc.figures.maps import Map, read_maps
from parfc.figures.radial import radial_chart
from parfc.figures.run import BoxRun
from parfc.figures.slices import slice_chart

_PLANES = {2: ("xy",), 3: ("xy", "xz", "yz")}  # by the number of dimensions


class BoxPanels:
    """Takes the choices that only a box has, and refuses those that none of the named panels would use."""

    def __init__(self, run: BoxRun, names: list[str], through: Any, plane: Any, ulim: Any) -> None:
        self._cuts = cuts = Cuts(run, check_through(through, run.parameters["box"]))
        plane_name = one_of("plane", "xy" if plane is None else plane, _PLANES[len(cuts.names)])
        self._free, self._ulim = [cuts.names.index(name) for name in plane_name], check_ulim(ulim)
        has_map = "map" in names
        has_cut = any(name.startswith("slice") for name in names) or (has_map and "z" in cuts.names)
        for name, value, is_used, users in (
            ("through", through, has_cut, "slices, and for maps in three dimensions"),
            ("plane", plane, has_map, "the map panel"),
            ("ulim", ulim, has_map, "the map panel"),
        ):
            if value is not None and not is_used:
                raise InputError(f"{name} is for {users}, but the figure has only: {', '.join(names)}")

    def panels(self, name: str, slots: list[int], mapped: list[int], view: View) -> list[Chart | Map]:
        """What one name stands for. ``mapped`` are the snapshots that get a map."""
        cuts = self._cuts
        if name == "map":
            return [*read_maps(cuts, mapped, self._free, view, self._ulim)]
        if name == "tails":
            return [radial_chart(cuts.run, slots[-1])]
        axes = [axis for axis, letter in enumerate(cuts.names) if name in ("slices", f"slice-{letter}")]
        return [slice_chart(cuts, axis, slots, view.xlim) for axis in axes]
