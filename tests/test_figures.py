"""Figures show what the file holds, and the gallery's commands work as printed."""

import inspect
import math
import os
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats
from processes import BIN, ROOT, execute, launch
from references import positivity
from shortcuts import without_estimates

import parfc
from parfc.cli.parser import parse
from parfc.cli.plot_flags import PLOT
from parfc.figures.flight import flight_figure

SOLVE = "solve --alpha 0.7 --beta 0.3 --domain -30 40 --points 3001 --time 1 --steps 10"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def run_as_printed(script):
    assert "warning" not in execute(["bash", "-ec", f'PATH="$0:$PATH"; {script}', BIN]).stderr


@pytest.mark.parametrize(
    "flags",
    [
        "--snapshots 10 --snapshot-times 0",
        "--beta 1 --output-points 100",
        "--alpha 1.5 --initial exp(-x^2) --velocity 2",
        "--source 1 --initial 0",
        "--initial 0 --points 1",
    ],
)
@without_estimates()
def test_plot_draws_any_run(cli, flags):
    from matplotlib.image import imread

    cli(f"{SOLVE} --output a.nc {flags}")
    cli("plot a.nc --output a.png")
    image = imread("a.png")[..., :3]
    assert np.ptp(image, axis=2).max() > 0.3, "no coloured curve"


def drawn(cli, command, **choices):
    cli(f"{command} --output a.nc --overwrite")
    with parfc.read_output("a.nc") as output:
        return flight_figure(output, **choices)


def titles(figure):
    return [axes.get_title().split()[0] for axes in figure.axes]


def runs_and_overlays(axes):
    lines = [(line.get_xydata(), line.get_linestyle() == "-") for line in axes.lines]
    return [xy for xy, is_run in lines if is_run], [xy for xy, is_run in lines if not is_run]


def in_memory(x, shape=lambda x, t: t / (np.pi * (t**2 + x**2)), **parameters):
    """A run that was never in a file: by default a Cauchy flight, with a history to draw."""
    t, times = np.array([1.0, 2.0, 3.0]), np.linspace(0.0, 3.0, 301)
    u = np.array([shape(x, time) for time in t])
    known = {"alpha": 1, "beta": 0, "diffusivity": 1, "initial": "delta", "source": "none", "sink": 2}
    return SimpleNamespace(
        path=None,
        x=x,
        u=u,
        t=t,
        peak_x=x[u.argmax(axis=1)],
        step_time=times,
        mass=np.exp(-2 * times),
        survival=np.exp(-2 * times),
        front_x=None,
        probe_x=np.array([1.0, 2.0]),
        probe_u=shape(np.array([1.0, 2.0]), times[:, None]),
        parameters=known | {"domain": [-np.inf, np.inf]} | parameters,
    )


def test_the_tail_panel_shows_the_run_on_its_law(cli):
    figure = drawn(cli, f"{SOLVE} --domain -300 300 --points 30000 --steps 40")
    runs, laws = runs_and_overlays(figure.axes[1])
    assert len(runs) == 2
    for run, law in zip(runs, laws, strict=True):
        distance, u = run[run[:, 0] < 290].T  # the law has no absorbing edge
        np.testing.assert_allclose(u, np.interp(distance, *law.T), rtol=0.06)


@pytest.mark.parametrize(
    ("command", "sides"),
    [
        ("solve --alpha 1.5 --domain -1 1 --points 200 --steps 10 --time 0.2", []),
        ("solve --alpha 0.7 --domain -5 5 --points 200 --steps 10 --time 1", []),
        ("solve --alpha 0.7 --domain -500 500 --points 9999 --steps 10 --time 1", ["right", "left"]),
        ("solve --alpha 1.5 --domain -500 2 --points 5019 --steps 10 --time 1", ["left"]),
        ("stationary --alpha 1.5 --domain -1 1 --points 200", []),
        ("stationary --alpha 0.6 --beta 0.5 --domain 0 1 --edges reflecting --tolerance 1e-3", []),
    ],
)
@without_estimates()
def test_tails_are_drawn_only_where_there_are_some(cli, command, sides):
    tails = [axes for axes in drawn(cli, command).axes if axes.get_title().startswith("Tails")]
    labels = [line.get_label() for axes in tails for line in axes.lines if line.get_linestyle() == "-"]
    assert labels == sides


def test_the_tails_of_two_peaks_coincide_though_a_void_parts_them():
    def two_peaks(x, t):
        return np.exp(-((x - 27) ** 2) / (1 + t)) + np.exp(-((x + 13) ** 2) / (1 + t))

    run = in_memory(np.linspace(-50, 70, 12001), two_peaks, alpha=2)
    axes = flight_figure(run, panels="tails").axes[0]
    (right, left), _ = runs_and_overlays(axes)
    assert axes.get_xlabel() == "distance from x = 7" and right[-1, 0] > 28
    np.testing.assert_allclose(right, left, rtol=1e-9)


def test_the_asymptote_of_two_peaks_is_centred_between_them():
    def two_flights(x, t):
        return sum(t / (np.pi * (t**2 + (x - start) ** 2)) for start in (-20, 20)) / 2

    run = in_memory(np.sinh(np.linspace(-12, 12, 4001)), two_flights, initial="a table", sink=None)
    run.mass = np.ones_like(run.mass)
    _, (right, left) = runs_and_overlays(flight_figure(run, panels="tails").axes[0])
    for distance, u in (right.T, left.T):
        np.testing.assert_allclose(u, 3 / (np.pi * distance**2))


def test_a_box_has_no_survival_panel_and_a_point_mass_does_not_set_the_axis(cli):
    box = "--alpha 1.5 --domain -1 1 --edges reflecting --points 300 --steps 20 --time 0.3"
    (density,) = drawn(cli, f"solve {box} --snapshot-times 0").axes
    start, end = (line.get_ydata() for line in density.lines)
    low, high = density.get_ylim()
    assert start.min() < -end.max() < low < 0 and end.max() < high < start.max() / 10


def test_a_file_of_the_first_release_is_drawn():
    with parfc.read_output(ROOT / "tests/data/output-v1.nc") as output:
        assert titles(flight_figure(output)) == ["Density", "Survival"]
        figure = flight_figure(output, panels=["tails", "density"], times=0.5)
        np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata(), output.u[0])
    assert figure.axes[0].get_title() == "Tails at t = 0.5"


def test_choices_go_to_the_panels_in_order():
    run = in_memory(np.sinh(np.linspace(-9, 9, 901)))
    assert titles(flight_figure(run)) == ["Density", "Tails", "Survival", "At"]
    figure = flight_figure(
        run,
        panels=["mass", "density", "tails"],
        times=[3, 1],
        xlim=[None, (10, 20)],
        ylim=(0.5, None),
        log=["y", None, "none"],
    )
    mass, density, tails = figure.axes
    assert [(axes.get_xscale(), axes.get_yscale()) for axes in (mass, density, tails)] == [
        ("linear", "log"),
        ("linear", "linear"),
        ("linear", "linear"),
    ]
    assert mass.get_xlim() == (0, 3) and mass.get_ylim()[0] == 0.5 and density.get_xlim() == (10, 20)
    assert [line.get_label() for line in density.lines] == ["t = 1", "t = 3"]
    # The vertical axis follows what is in view, and not the peak outside it.
    assert density.get_ylim()[1] == pytest.approx(3 / (np.pi * 109), rel=0.1)


def test_a_window_on_a_long_grid_shows_every_point():
    run = in_memory(np.linspace(-1e4, 1e4, 400001))
    whole, window = flight_figure(run, panels=["density"] * 2, times=1, xlim=[None, (5000, 5010)]).axes
    assert len(whole.lines[0].get_xdata()) <= 3000 and whole.lines[0].get_ydata().max() == 1 / np.pi
    x = window.lines[0].get_xdata()
    assert x[0] <= 5000 and x[-1] >= 5010 and np.diff(x).max() == pytest.approx(0.05)


@pytest.mark.parametrize("cauchy", ["K*t/(pi*(t^2 + x^2))", parfc.StableLaw(1, diffusivity=1)])
def test_overlays_are_taken_at_each_curves_x_and_t(cauchy):
    run = in_memory(np.sinh(np.linspace(-9, 9, 9001)))
    figure = flight_figure(run, overlay=[cauchy, "mass: exp(-2*t)"])
    for axes, count in zip(figure.axes, (3, 2, 1, 2), strict=True):
        runs, overlays = runs_and_overlays(axes)
        assert len(runs) == count
        for curve, overlay in zip(runs, overlays, strict=True):
            np.testing.assert_allclose(overlay[:, 1], np.interp(overlay[:, 0], *curve.T), rtol=1e-3)


def test_the_flags_are_the_keywords(cli):
    from matplotlib.image import imread

    keywords = set(inspect.signature(flight_figure).parameters)
    assert keywords == {flag.name for flag in PLOT} - {"overwrite"}
    choices = {"panels": ["mass", "density"], "xlim": [None, (-2, 3)], "log": "y", "overlay": "1/(1+x^2)"}
    drawn(cli, f"{SOLVE} --snapshots 2", **choices, times=0.5, size=(7, 3), dpi=50).savefig("python.png")
    cli(
        "plot a.nc --panels mass density --xlim auto auto -2 3 --log y --overlay 1/(1+x^2) "
        "--times 0.5 --size 7 3 --dpi 50"
    )
    assert imread("a.png").shape[:2] == (150, 350)
    np.testing.assert_array_equal(imread("a.png"), imread("python.png"))


@pytest.mark.parametrize(("flags", "pixels"), [("--size 8.2 4.6 --dpi 100", (460, 820)), ("", (440, 1419))])
def test_rounding_takes_no_pixel_from_a_figure(cli, flags, pixels):
    from matplotlib.image import imread

    cli(f"plot '{ROOT}/tests/data/output-v1.nc' --output a.png --panels density tails mass {flags}")
    assert imread("a.png").shape[:2] == pixels


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--panels tail", "did you mean 'tails'"),
        ("--panels probes", "--probe"),
        ("--times 0.7", "nearest are at 0.5, 1"),
        ("--xlim 1", "a low and a high end"),
        ("--xlim 2 1", "must rise"),
        ("--xlim 0 inf", "finite"),
        ("--xlim -1e308 1e308", "must lie within"),
        ("--xlim 50 60", "nothing to show"),
        ("--ylim 9 auto", "give both ends"),
        ("--ylim 0 1 0 1 0 1", "values for 3 panels"),
        ("--panels tails --xlim 0 1", "positive"),
        ("--log z", "x, y, xy"),
        ("--size 1 1", "at least"),
        ("--dpi 0", "at least"),
        ("--dpi 1e5", "pixels"),
        ("--overlay y", "unknown name 'y'"),
        ("--overlay '__import__(1)'", "unknown function"),
        ("--overlay mass:x", "cannot depend on x"),
        ("--overlay probes:t", "has only: density, mass"),
        ("--overlay survival:t", "must be one of"),
        ("--overlay 'sqrt(-t)'", "no finite value"),
    ],
)
def test_bad_choices_are_refused(refused, flags, cause):
    assert cause in refused(f"plot '{ROOT}/tests/data/output-v1.nc' --output a.png {flags}")
    assert not list(Path().iterdir())


def test_a_stationary_state_has_no_times(cli, refused):
    cli("stationary --alpha 1.5 --domain -1 1 --points 50 --output a.nc")
    for flags in ("--panels mass", "--panels probes", "--times 0"):
        assert "stationary state" in refused(f"plot a.nc {flags}")


@pytest.mark.slow
def test_a_figure_shows_itself_with_no_display_and_no_mpi():
    Path("draw.py").write_text(
        "import sys, parfc\n"
        "from parfc.figures.flight import flight_figure\n"
        "with parfc.read_output(sys.argv[1]) as output:\n"
        "    figure = flight_figure(output)\n"
        "assert figure._repr_png_().startswith(b'\\x89PNG')\n"
        "assert not {'mpi4py.MPI', 'petsc4py.PETSc', 'matplotlib.pyplot'} & set(sys.modules)\n"
    )
    launch(0, ["draw.py", ROOT / "tests/data/output-v1.nc"], env={"DISPLAY": "", "MPLBACKEND": "TkAgg"})


@pytest.mark.slow
def test_a_figure_replaces_only_an_earlier_figure(cli, refused):
    for scheme in ("two-term", "high-order"):
        cli(f"stability --scheme {scheme} --plot a.png")
    Path("photo.png").write_text("precious")
    assert "--overwrite" in refused("stability --plot photo.png")
    assert ".png" in refused("stability --plot a.nc")


def between(output, low, high):
    """x and the last u."""
    x = output.x[:]
    return x[(x > low) & (x < high)], output.u[-1][(x > low) & (x < high)]


def quartic_well(output):
    x, u = between(output, -1e3, 1e3)
    np.testing.assert_allclose(u, 1 / (np.pi * (1 - x**2 + x**4)), rtol=1e-5)


def first_passage(output):
    assert output.survival[-1] == pytest.approx(1 / math.gamma(1.75) / math.sqrt(np.pi * 1e6), rel=1e-4)


def breakthrough(output):
    law, x = parfc.StableLaw(0.5, 1, velocity=1), output.probe_x
    exact = [law(x, t) * np.exp(t * 0.3**0.5 - 0.3 * (x - t)) for t in output.step_time[1:]]
    np.testing.assert_allclose(output.probe_u[1:], exact, atol=1e-5 * np.max(exact))


def walls(output):
    (x, u), rho = between(output, 0.01, 0.99), positivity(1.2, 0.6)
    np.testing.assert_allclose(u, scipy.stats.beta(1.2 * rho, 1.2 * (1 - rho)).pdf(x), rtol=1e-5)


def periodic_medium(output):
    # The limit itself is approached only as the flight spans more periods.
    x, u = between(output, -300, 300)
    np.testing.assert_allclose(u, scipy.stats.cauchy(scale=50).pdf(x) * (1 + 0.8 * np.sin(x)), rtol=0.03)


def layers(output):
    # The flight on the line lacks only the small losses at the two ends in x.
    line = parfc.Problem(alpha=1.5, diffusivity="0.3 + 0.1*cos(x)", domain=(-6, 6))
    expected = parfc.solve(line, time=4).at(output.y[:])
    across = output.u[-1].sum(axis=0) * output.parameters["spacing"][0]
    np.testing.assert_allclose(across, expected, atol=0.01 * expected.max())


def holes(output):
    x, y = np.meshgrid(output.x[:], output.y[:], indexing="ij")
    inside = (np.hypot(x, y) < 1) & (np.hypot(x - 0.4, y) > 0.2) & (np.hypot(x + 0.3, y - 0.45) > 0.15)
    np.testing.assert_array_equal(np.sign(output.u[0]), inside)
    # The rate that the page quotes, which twice the points give too.
    assert output.parameters["decay_rate"] == pytest.approx(5.432, abs=1e-3)


GALLERY = {re.search(r"plot (\S+)\.nc", script)[1]: script for script in blocks("gallery.md", "sh")}
# How far each printed formula may lie from the run. These two are only limits.
FORMULA_ERRORS = {"first-passage": 0.01, "periodic-medium": 0.03}


def accelerating_front(output):
    late = output.step_time > 20
    assert np.polyfit(output.step_time[late], np.log(output.front_x[late, 1]), 1)[0] == pytest.approx(
        0.4, rel=1e-3
    )


def column(output):
    """In the end the jumps have given back what they brought, and the flow's v × 2 is left."""
    assert output.mass.max() > 2.02 and output.mass[-1] == pytest.approx(2, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(case.stem for case in (ROOT / "docs/gallery").glob("*.toml")))
def test_the_gallery(name):
    from matplotlib.image import imread

    os.symlink(ROOT / "docs", "docs")
    run_as_printed(GALLERY[name])
    assert imread(f"{name}.png").shape == imread(f"docs/gallery/{name}.png").shape
    _, choices, _ = parse(shlex.split(GALLERY[name].replace("\\\n", "").splitlines()[-1])[1:])
    with parfc.read_output(choices.pop("file")) as output:
        globals()[name.replace("-", "_")](output)
        runs, overlays = runs_and_overlays(flight_figure(output, **choices).axes[-1])
    assert runs
    if "overlay" not in choices:
        return
    for run, overlay in zip(runs, overlays, strict=True):
        # The survival's formula is for late times, and no grid follows u all the way to a wall.
        low, high = {"first-passage": (100, np.inf), "walls": (1e-4, 0.9)}.get(name, (-np.inf, np.inf))
        first, last = overlay[np.isfinite(overlay[:, 1]), 0][[0, -1]]
        inside = [xy[(xy[:, 0] > max(low, first)) & (xy[:, 0] < min(high, last))] for xy in (run, overlay)]
        # The curve with more points is the one to interpolate.
        coarse, fine = (inside[0], overlay) if len(inside[0]) < len(inside[1]) else (inside[1], run)
        along, values = coarse.T
        share = FORMULA_ERRORS.get(name, 1e-3)
        np.testing.assert_allclose(np.interp(along, *fine.T), values, rtol=share, atol=1e-4 * values.max())


@pytest.mark.slow
def test_the_page_on_figures_works_and_names_every_flag():
    run_as_printed("".join(blocks("figures.md", "sh")))
    Path("program.py").write_text("".join(blocks("figures.md", "python")))
    launch(0, "program.py")
    assert {path.suffix for path in Path().glob("cauchy.*")} == {".nc", ".png", ".pdf", ".svg"}
    page = (ROOT / "docs/figures.md").read_text()
    assert [flag.word for flag in PLOT if f"`{flag.word}" not in page] == []
