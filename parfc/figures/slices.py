"""The panels of u along one axis of a box."""

from dataclasses import replace

from parfc.figures.chart import Chart, Curve
from parfc.figures.choices import Limits
from parfc.figures.cuts import Cuts
from parfc.figures.density import density_chart


def slice_chart(cuts: Cuts, axis: int, slots: list[int], window: Limits) -> Chart:
    chart, name = density_chart(cuts.line(axis), slots, window), cuts.names[axis]

    def in_box(curve: Curve, slot: int) -> Curve:
        time = float(cuts.run.t[slot])
        return replace(curve, trace=lambda function, x: cuts.on_line(function, slot, axis)(x, time))

    held = {cuts.held(slot, [axis]) for slot in slots}
    return replace(
        chart,
        name=f"slice-{name}",
        title=f"Along {name}, at {held.pop()}" if len(held) == 1 else f"Along {name}, through each peak",
        xlabel=name,
        curves=[in_box(curve, slot) for curve, slot in zip(chart.curves, slots, strict=True)],
    )
