"""A case file for ``parfc solve`` with the fitted problem. Its tables are written beside it."""

import math
import numbers
from pathlib import Path
from typing import Any

import numpy as np

from parfc.equation.arguments import Rate
from parfc.equation.features import find_features
from parfc.equation.problem import Problem
from parfc.equation.scales import Scales
from parfc.errors import InputError, explained
from parfc.fitting.data import Data
from parfc.fitting.recipe import KEYWORDS
from parfc.inputs.formula import Formula, with_texts
from parfc.inputs.tabulated import Tabulated
from parfc.io.filesystem import path_exists
from parfc.options import PathLike
from parfc.storage.disk import check_replaceable, destination

_NARROW = 1e-4  # the width of a point mass's stand-in, as a share of the flight's; its square is the error
_MOST_PROBES = 16  # more places than this are a profile and not stations; a convention
_LEFT_OUT = ("exact", "dimensions", "jumps", "region")


def forecast_paths(file: PathLike, problem: Problem, overwrite: bool) -> dict[str, Path]:
    """Where the case and each table will go. Asking before the fit makes a refusal quick."""
    path = destination("the forecast", file)
    if not path.name.isprintable():
        raise InputError(f"the name of the forecast, {path.name!r}, must be printable text")
    if path.suffix != ".toml":
        raise InputError(f"the forecast '{file}' must end in .toml")
    tables = [name for name in KEYWORDS if isinstance(getattr(problem, name), Tabulated)]
    paths = {"case": path} | {name: path.with_name(f"{path.stem}-{name}.csv") for name in tables}
    for each in paths.values():
        if path_exists(each) and not overwrite:
            raise InputError(f"'{each}' exists: give --overwrite to replace it")
        check_replaceable(each, b"", overwrite)
    return paths


def write_forecast(file: PathLike, problem: Problem, mass: float, data: Data, overwrite: bool) -> None:
    """Write the case file and its tables. Its times are those since the release."""
    import tomli_w

    paths, default = forecast_paths(file, problem, overwrite), Problem(1.5)
    keys = {name: getattr(problem, name) for name in KEYWORDS if name not in _LEFT_OUT}
    keys = {name: value for name, value in keys.items() if name == "alpha" or value != getattr(default, name)}
    keys = {name: _plain(name, value) for name, value in keys.items()}
    notes = ["A forecast by parfc fit. Run it with parfc solve, and a --time of your own."]
    if mass != 1:
        keys |= _with_mass(keys, problem, mass, data)
        notes.append(f"The data are multiplied by the fitted mass, {mass:.8g}.")
        notes += ["A narrow Gaussian stands for the point mass."] * problem.from_point
    if data.is_flux:
        notes.append("The fit was to a flux, but solve gives the resident u.")
    if data.times and (description := data.times.describe()):
        notes.append(f"The fit had {description}.")
    keys |= {"start_time": problem.clock} if problem.clock else {}
    keys["time"] = float(data.t.max())
    if len(places := np.unique(data.x)) <= _MOST_PROBES:
        keys["probe"] = places.tolist()
    for name, path in list(paths.items())[1:]:
        table, keys[name] = keys[name], path.name
        with explained("write", path):
            _write_table(path, name, table, mass if name == "initial" else 1.0)
    comments = "".join(f"# {note}\n" for note in notes)
    document = tomli_w.dumps({name.replace("_", "-"): value for name, value in keys.items()})
    with explained("write", paths["case"]):
        paths["case"].write_text(comments + document, encoding="utf-8")


def _plain(name: str, value: Any) -> Any:
    """A number, a text, a table or a list of those."""
    if isinstance(value, tuple):
        return [_plain(name, part) for part in value]
    if isinstance(value, Formula):
        return value.standalone
    if isinstance(value, Rate) and value.number is not None:
        return value.label
    if callable(value) and not isinstance(value, Tabulated):
        raise InputError(f"a case file cannot hold the Python function of {name}: give it as a formula")
    return float(value) if isinstance(value, numbers.Real) else value


def _with_mass(keys: dict[str, Any], problem: Problem, mass: float, data: Data) -> dict[str, Any]:
    """The keys that change so that the solution is this many times as large."""

    def scaled(value: Any) -> Any:
        if isinstance(value, list):
            return [scaled(part) for part in value]
        return f"{mass!r} * ({value})" if isinstance(value, str) else mass * value

    changed: dict[str, Any] = {name: scaled(keys[name]) for name in ("source", "outside") if name in keys}
    if "reaction" in keys:
        changed["reaction"] = scaled(with_texts(keys["reaction"], {"u": f"(u/{mass!r})"}))
    if problem.from_point:
        age = problem.waits.age(data.t.min()) if problem.waits else data.t.min()
        gaps = [abs(x - problem.start) for x in (*data.x, *problem.domain) if x != problem.start]
        width = _NARROW * min(Scales.of(problem, find_features(problem, age)).spread(age), *gaps)
        width = float(f"{width:.2g}")
        area = width * math.sqrt(math.pi) / (2 if problem.start in problem.domain else 1)
        changed["initial"] = scaled(f"exp(-((x - {problem.start!r})/{width!r})^2) / {area!r}")
    elif isinstance(keys["initial"], str):
        changed["initial"] = scaled(keys["initial"])
    return changed


def _write_table(path: Path, name: str, table: Tabulated, factor: float) -> None:
    x, values = table.rows
    header = f"x,{name}"
    np.savetxt(path, np.column_stack([x, factor * values]), "%.17g", ",", header=header, comments="")
