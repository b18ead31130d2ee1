"""A summary as lines of text, each a label and its words."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from parfc.equation.traits import MAKERS
from parfc.equation.waits import NO_WAITS
from parfc.parallel.memory import format_bytes

if TYPE_CHECKING:  # the commands that start no MPI print through this module too
    from parfc.questions.digits import Digits

Lines = Iterator[tuple[str, str]]
Summary = dict[str, Any]

_ROUNDING = 1e-15  # a few units in the last place of a double

# The words for each way by which mass leaves, in the order of a summary.
_EXITS = {
    "left": "on the left",
    "right": "on the right",
    "bottom": "at the bottom",
    "top": "at the top",
    "back": "at the back",
    "front": "at the front",
    "region": "out of the region",
}
# For each number that is judged, the words that follow the size of its error.
YARDSTICKS = {
    "u": "of the peak",
    "mass": "of the mass",
    "mass_added": "of the mass, in what the source added",
    "mass_sunk": "of the mass, in what the sink took",
    "decay_rate": "of the decay rate",
    "losses": "of the losses",
    "rate_sink": "of the losses, in the rate to the sink",
    "mean_exit_time": "of the mean exit time",
    "probabilities": "in the sum of the probabilities",
    "probability_sink": "in the probability of the sink",
    **{f"mass_exited_{name}": f"of the mass, in what left {words}" for name, words in _EXITS.items()},
    **{f"rate_{name}": f"of the losses, in the rate {words}" for name, words in _EXITS.items()},
    **{f"mass_{name}": f"of the mass, in what {words} made" for name, words in MAKERS.items()},
    **{f"rate_{name}": f"of the losses, in the rate of {words}" for name, words in MAKERS.items()},
    **{f"probability_{name}": f"in the probability {words}" for name, words in _EXITS.items()},
}
TRUNCATION = (
    "u = 0 outside the domain, so flights that left and would have come back are missing. That keeps u below "
    "the free-space law, most near the edges. Only a longer domain reduces this truncation error."
)


def as_text(lines: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<15}{text}" for label, text in lines)


def _note_lines(s: Summary) -> Lines:
    return (("note", text) for text in s["notes"])


def _without_noise(s: Summary, *names: str, beside: float = 0.0) -> Summary:
    """The summary with 0 for those of these parts of a whole that are only its rounding."""
    noise = _ROUNDING * sum(filter(math.isfinite, (beside, *(abs(s[name]) for name in names))))
    return s | {name: 0.0 for name in names if abs(s[name]) < noise}


def _exits(s: Summary, prefix: str) -> dict[str, str]:
    """The summary's keys of what leaves by each exit but the sink, with their words."""
    exits = {f"{prefix}_{name}": words for name, words in _EXITS.items() if f"{prefix}_{name}" in s}
    return {key: words for key, words in exits.items() if s[key] or not s.get("region")}


def _shown(value: Any, digits: int = 6) -> str:
    if isinstance(value, list | tuple):
        return ",".join(_shown(each, digits) for each in value)
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def _has_inlet(s: Summary) -> bool:
    return any(s["outside"])


def _equation_lines(s: Summary) -> Lines:
    strength = (
        f"D {_shown(s['coefficient'])}" if s["diffusivity"] is None else f"K {_shown(s['diffusivity'])}"
    )
    terms = [
        f"{name} {_shown(s[name])}"
        for name in ("velocity", "brownian", "sink", "tempering", "reset")
        if s[name]
    ]
    terms += [
        f"{side} wall"
        for side, edge in zip(("left", "right"), s["edges"], strict=True)
        if edge == "reflecting"
    ]
    if s["reaction"]:
        terms.append(f"reaction {s['reaction']}")
    terms += [f"{name.replace('_', ' ')} {_shown(s[name])}" for name in NO_WAITS if s.get(name)]
    if _has_inlet(s):
        terms.append(f"outside {_shown(s['outside'])}")
    if s["form"] != "conservative":
        terms.append(f"{s['form']} form")
    if s["start_time"]:
        terms.append(f"{'clock' if s['source'] == 'none' else 'source'} from t = {s['start_time']:g}")
    if "jumps" in s:
        terms.append("jumps along the axes" if s["jumps"] == "axes" else "isotropic jumps")
        terms += [f"region {s['region']}"] if s["region"] else []
    yield (
        "equation",
        ", ".join([f"alpha {_shown(s['alpha'], 12)}, beta {_shown(s['beta'])}", strength, *terms]),
    )
    for role, table in (s.get("tables") or ({"initial": s["table"]} if s["table"] else {})).items():
        name = "u" if role == "initial" else role
        if "description" in table:
            yield "table", f"{name} from {table['description']}"
            continue
        text = "'{file}': x from {columns[0]!r} and {0} from {columns[1]!r}".format(name, **table)
        text += ", {rows} rows on [{range[0]:g}, {range[1]:g}]".format(**table)
        text += f", {table['skipped']} skipped" if table["skipped"] else ""
        text += f", mass {table['mass']:.6g}" if role == "initial" else ""
        yield "table", f"{text}, sorted by x" if table["sorted"] else text


def _grid_line(s: Summary) -> tuple[str, str]:
    ends = s.get("box") or s["domain"]
    pairs = list(zip(ends[::2], ends[1::2], strict=True))
    digits = 6 if all(high - low >= 1e-3 * abs(high) for low, high in pairs) else 12  # as on a map
    box = " × ".join(f"({low:.{digits}g}, {high:.{digits}g})" for low, high in pairs)
    return "grid", f"{s['grid']} on {box}, {s['grid_size']}"


def _plan_lines(s: Summary) -> Lines:
    yield from _equation_lines(s)
    yield _grid_line(s)
    if s["time"]:
        steps = s["steps"] or f"tolerance {s['tolerance']:g}"
        zones = f", {s['zones']} zone(s) for the waits" if "zones" in s else ""
        yield "steps", f"{steps} to t = {s['time']:.6g}, scheme {s['scheme']}{zones}"
    yield (
        "solver",
        "{ksp_type}, preconditioner {preconditioner}, {matvec} products, {ranks} rank(s)".format(**s),
    )


def _value_lines(s: Summary, digits: "Digits") -> Lines:
    if s.get("time_reached") != 0:  # a point mass has none
        yield "minimum", digits.shown(s["minimum"], most=3)
    for (x, floor), u in zip(digits.probes, s["probes"], strict=False):
        place = ", ".join(
            f"{k:g}" if float(f"{k:g}") == k else repr(k) for k in (x if isinstance(x, tuple) else [x])
        )
        yield "probe", f"u({place}) = {digits.shown(u, floor)}"
    if s["error_estimate"] is not None:
        cause = f", mostly in {s['error_dominated_by']}" if s.get("error_dominated_by") else ""
        advice = f"; {s['advice']}" if s["advice"] else ""
        yardstick = YARDSTICKS[s["error_largest_in"] or "u"]
        yield "estimate", f"the error is about {s['error_estimate']:.1e} {yardstick}{cause}{advice}"


def _made(s: Summary, prefix: str, verb: str) -> str:
    gains = {words: s[key] for name, words in MAKERS.items() if (key := f"{prefix}_{name}") in s}
    return "".join(f", {words} {verb} {gain:.6g}" for words, gain in gains.items() if not math.isnan(gain))


def _mass_text(s: Summary) -> str:
    exits = _exits(s, "mass_exited")
    s = _without_noise(s, "mass_exited", *exits, "mass_sunk", beside=abs(s["mass"]))
    if "box" not in s and all(
        math.isinf(end) or edge == "reflecting" for end, edge in zip(s["domain"], s["edges"], strict=True)
    ):
        gone = s["mass_exited_left"] + s["mass_exited_right"]
        text = f"{s['mass']:.8g}; " + (
            f"{gone:.4g} ran off to infinity" if gone else "none can leave the domain"
        )
    elif _has_inlet(s):
        net = (
            f"{abs(s[key]):.6g} {'came in' if s[key] < 0 else 'left'} {words}" for key, words in exits.items()
        )
        is_edge = (
            math.isfinite(end) and edge == "absorbing"
            for end, edge in zip(s["domain"], s["edges"], strict=True)
        )
        text = f"{s['mass']:.8g}; on balance {' and '.join(itertools.compress(net, is_edge))}"
    else:
        share = s["mass_lost"] is not None and not s["mass_sunk"]
        left = (
            f"{100 * s['mass_lost']:.4g}% of the initial mass"
            if share and s["mass_exited"]
            else f"{s['mass_exited']:.4g}"
        )
        text = f"{s['mass']:.8g}; {left} left the {'box' if 'box' in s else 'domain'}"
        if not math.isnan(s["mass_exited_left"]):
            text += f" ({', '.join(f'{s[key]:.4g} {words}' for key, words in exits.items())})"
    if s["mass_sunk"]:
        text += f", the sink took {s['mass_sunk']:.4g}"
    text += _made(s, "mass", "made")
    return f"{text}, and the source added {s['mass_added']:.4g}" if s["mass_added"] else text


def _mobile_lines(s: Summary) -> Lines:
    if s.get("capacity"):
        yield "mobile mass", f"{s['mobile_mass']:.8g}, which is the integral of u; the rest is immobile"


def result_lines(s: Summary, digits: "Digits") -> Lines:
    yield from _plan_lines(s)
    yield (
        "iterations",
        f"{s['iterations_mean']:.2f} a {'step' if s['steps'] else 'solve'}, {s['solves']} solves"
        + (", each by the exact inverse" if s["preconditioner"] == "direct" else ""),
    )
    yield "cost", f"{s['solve_seconds']:.2f} s, {format_bytes(s['peak_bytes'])}"
    yield "mass", _mass_text(s)
    yield from _mobile_lines(s)
    if places := s.get("front_places"):
        pairs = zip("xyz", places[::2], places[1::2], strict=False)
        spans = (f"{axis} = {' and '.join(dict.fromkeys(f'{x:.6g}' for x in ends))}" for axis, *ends in pairs)
        yield (
            "front",
            f"u is {s['front']:g} " + ("nowhere" if math.isnan(places[0]) else f"out to {', '.join(spans)}"),
        )
    yield from _value_lines(s, digits)
    if s["error_l2"] is not None:
        against = s["exact"]
        if against == "stable":
            against = (
                f"the {'Lévy–Smirnov' if (s['alpha'], abs(s['beta'])) == (0.5, 1) else 'stable'} density"
            )
        yield "error", f"{s['error_l2']:.3e} in the L2 norm, against {against}"
    for tail in s["tails"]:
        yield "tail", "u({x:.4g}) = {u:.6e}, relative error {relative_error:+.1e}".format(**tail)
    if s["note"]:
        yield "note", s["note"]
    yield from _note_lines(s)


def stationary_lines(s: Summary, digits: "Digits") -> Lines:
    yield from _plan_lines(s)
    yield "cost", f"{s['solve_seconds']:.2f} s, {s['solves']} solves, {format_bytes(s['peak_bytes'])}"
    yield (
        "state",
        f"the {s['kind']}, of " + ("infinite mass" if s["mass"] == math.inf else f"mass {s['mass']:.8g}"),
    )
    yield from _mobile_lines(s)
    if s["decay_rate"]:
        yield "decay rate", f"{s['decay_rate']:.10g}"
    if s["kind"] != "stationary density":
        exits = _exits(s, "rate") | {"rate_sink": "to the sink"}
        s = _without_noise(s, *exits)
        yield (
            "losses",
            ", ".join(f"{s[key]:.6g} {words}" for key, words in exits.items()) + _made(s, "rate", "makes"),
        )
    yield from _value_lines(s, digits)
    yield from _note_lines(s)


def exit_time_lines(s: Summary) -> Lines:
    yield from _equation_lines(s)
    if "box" in s:
        yield _grid_line(s)
    yield "mean exit time", "infinite" if math.isinf(s["mean_exit_time"]) else f"{s['mean_exit_time']:.8g}"
    if "mean_mobile_time" in s:
        yield "mobile for", f"{s['mean_mobile_time']:.8g} of that"
    if s["closed_form"] is not None:
        yield "closed form", "{closed_form:.8g} (relative error {relative_error:+.1e})".format(**s)
    exits = _exits(s, "probability")
    s = _without_noise(s, *exits, "probability_sink")
    for key, end in zip(exits, s.get("box") or s["domain"], strict=False):
        exits[key] = exits[key] if math.isfinite(end) else exits[key].replace("on", "never, towards")
    sides = [f"{s[key]:.8g} {words}" for key, words in exits.items()]
    if s["sink"]:
        sides.append(f"{s['probability_sink']:.8g} to the sink")
    yield "leaves", ", ".join(sides)
    if s["error_estimate"] is not None:
        yardstick = f" {YARDSTICKS[worst]}" if (worst := s["error_largest_in"]) else ""
        yield "estimate", f"the error is about {s['error_estimate']:.1e}{yardstick}"
    yield from _note_lines(s)


def dry_run_lines(s: Summary) -> Lines:
    yield from _plan_lines(s)
    yield "memory", f"{format_bytes(s['peak_bytes'])} in all, {format_bytes(s['rank_bytes'])} a rank"
    if s["nodes"] is not None:
        yield "nodes", f"{s['nodes']} of {s['node_memory']:g} GB"
    for name in ("output", "checkpoint"):
        if s[f"{name}_bytes"]:
            yield name, f"{format_bytes(s[f'{name}_bytes'])} of disk"
    yield from _note_lines(s)
