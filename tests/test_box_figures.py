"""The figures of two and three dimensions show what the file holds."""

import math

import h5netcdf
import numpy as np
import pytest
from processes import ROOT
from shortcuts import without_estimates

import parfc
from parfc.figures.flight import flight_figure

PLANE, SPACE = {"x": (-40, 60, 199), "y": (-30, 30, 149)}, dict.fromkeys("xyz", (-30, 30, 59))
CAUCHY = "t / (2*pi*(t^2 + (x-t)^2 + y^2)^1.5)"


def cauchy(*place_and_time):
    """The isotropic flight of α = 1, which drifts along x."""
    x, *others, t = place_and_time
    power = len(others) / 2 + 1
    return math.gamma(power) * t / (np.pi * (t**2 + (x - t) ** 2 + sum(y**2 for y in others))) ** power


def product(x, y, t):
    return t**2 / (np.pi**2 * (t**2 + x**2) * (t**2 + y**2))


def write(axes=PLANE, shape=cauchy, times=(1.0, 2.0), written=None, probes=(), **attributes):
    """Writes a.nc. Each axis is its two ends and the number of points between them."""
    points = {name: np.linspace(low, high, count + 2)[1:-1] for name, (low, high, count) in axes.items()}
    steps, place = np.linspace(0, times[-1], 41), np.meshgrid(*points.values(), indexing="ij", sparse=True)
    u = np.array([shape(*place, t) for t in times])
    index = np.unravel_index(u.reshape(len(u), -1).argmax(axis=1), u.shape[1:])
    peaks = np.array([along[k] for along, k in zip(points.values(), index, strict=True)])
    if written is not None:
        u[written:] = peaks[:, written:] = np.nan
    variables = {"t": ("t", times), "u": (("t", *axes), u), "steps_done": ((), len(steps) - 1)}
    variables["step_time"] = ("step_time", steps)
    for name in ("mass", "survival", "iterations", "exit_density"):
        variables[name] = ("step_time", np.exp(-steps / 50))
    for k, name in enumerate(axes):
        variables |= {name: (name, points[name]), f"peak_{name}": ("t", peaks[k])}
        if probes:
            variables[f"probe_{name}"] = ("probe", np.transpose(probes)[k])
            variables["probe_u"] = (("step_time", "probe"), shape(*np.transpose(probes), steps[:, None]))
    box = [float(end) for ends in axes.values() for end in ends[:2]]
    with h5netcdf.File("a.nc", "w") as file:
        file.dimensions = {"t": len(u), "step_time": len(steps), "probe": len(probes) or 1}
        file.dimensions.update({name: len(along) for name, along in points.items()})
        for name, (dimensions, data) in variables.items():
            file.create_variable(name, tuple(np.atleast_1d(dimensions).tolist()), data=np.array(data))
        file.attrs.update(
            {"format": "parfc output", "format_version": 2, "dimensions": len(axes), "jumps": "isotropic"}
            | {"alpha": 1.0, "beta": 0.0, "diffusivity": 1.0, "initial": "delta", "source": "none"}
            | {"domain": box, "box": box, "points": list(u.shape[1:]), "start": [0.0] * len(axes)}
            | attributes
        )


def drawn(**choices):
    with parfc.read_output("a.nc") as output:
        return flight_figure(output, **choices).axes


def pixels(axes):
    """The places of a map's cells along its two axes, and its values."""
    image = axes.images[-1]
    u = image.get_array().T
    edges = [
        np.linspace(*ends, n + 1)
        for ends, n in zip(np.reshape(image.get_extent(), (2, 2)), u.shape, strict=True)
    ]
    return *np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges), indexing="ij"), u


def lines(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


def test_the_reader_gives_a_column_for_each_axis():
    write(SPACE, times=(1.0, 2.0, 3.0), written=2, probes=[(1, 2, 3), (4, 5, 6)], probe_order=[1, 0, 1])
    with parfc.read_output("a.nc") as output:
        assert list(output.coordinates.values()) == [output.x, output.y, output.z]
        assert output.t.tolist() == [1, 2] and output.peaks.tolist() == [[1, 0, 0], [2, 0, 0]]
        assert output.probe_x.tolist() == [[4, 5, 6], [1, 2, 3], [4, 5, 6]]
        np.testing.assert_allclose(output.probe_u[-1], cauchy(*output.probe_x.T, 3))
    assert drawn(panels="map")[0].get_title() == "t = 2, z = 0"
    with parfc.read_output(ROOT / "tests/data/output-v1.nc") as output:
        assert list(output.coordinates) == ["x"] and output.peaks.shape == (len(output.t), 1)


def test_the_default_panels_show_the_run():
    write(probes=[(5, 1), (-3, 4)])
    plane, along_x, along_y, tails, mass, probes = drawn()
    x, y, u = pixels(plane)
    np.testing.assert_allclose(u, cauchy(x, y, 2))
    assert plane.get_aspect() == 1 and plane.images[-1].colorbar.ax.get_yscale() == "log"
    assert [line.get_xydata().tolist() for line in plane.lines] == [[[0, 0]], [[5, 1]], [[-3, 4]]]
    for t in (1, 2):
        x, u = lines(along_x)[f"t = {t}"]
        np.testing.assert_allclose(u, cauchy(x, 0, t))
        y, u = lines(along_y)[f"t = {t}"]
        np.testing.assert_allclose(u, cauchy(t, y, t))
    assert (tails.get_title(), mass.get_title()) == ("Tails at t = 2", "Survival")
    t, u = lines(probes)["x = -3, y = 4"]
    np.testing.assert_allclose(u, cauchy(-3, 4, t))


@pytest.mark.parametrize("axes", [PLANE, SPACE], ids=["plane", "space"])
def test_isotropic_tails(axes):
    write(axes)
    curves = lines(drawn(panels="tails")[0])
    r, u = curves.pop(f"slope −{len(axes) + 1}")
    assert np.diff(np.log(u)) / np.diff(np.log(r)) == pytest.approx(-len(axes) - 1)
    assert len(curves) == 2 * len(axes) + 1
    for label, (r, u) in curves.items():
        exact = cauchy(2, r, *[0] * (len(axes) - 2), 2)
        np.testing.assert_allclose(u, exact, rtol=0.01 if label == "mean over shells" else 1e-9)


@pytest.mark.parametrize(
    ("attributes", "slopes"),
    [
        ({}, ["slope −2"]),
        ({"alpha": [1.5, 0.5], "beta": [1.0, 0.0]}, ["slope −1.5", "slope −2.5"]),
        ({"alpha": [2.0, 1.0]}, ["slope −2"]),
        ({"tempering": 0.1}, []),
        ({"velocity": "-x, -y"}, []),
        ({"source": "1"}, []),
        ({"kind": "steady state"}, []),
    ],
)
def test_jumps_along_the_axes_have_slopes_only_where_a_power_is_expected(attributes, slopes):
    write(shape=product, jumps="axes", **attributes)
    assert list(lines(drawn(panels="tails")[0])) == ["along +x", "along −x", "along +y", "along −y", *slopes]


def test_planes_and_slices_go_through_a_chosen_place():
    write(SPACE, probes=[(-4, 1, 1), (9, 1, 1)])
    *maps, along_z = drawn(panels=["map", "slice-z"], times=[1, 2], through=(-4.2, 3, 0), plane="yz")
    for t, axes in zip((1, 2), maps, strict=True):
        y, z, u = pixels(axes)
        np.testing.assert_allclose(u, cauchy(-4, y, z, t))
        assert axes.get_title() == f"t = {t}, x = -4" and len(axes.lines) == 1
    assert maps[0].images[-1].get_clim() == maps[1].images[-1].get_clim()
    z, u = lines(along_z)["t = 2"]
    np.testing.assert_allclose(u, cauchy(-4, 3, z, 2))
    assert along_z.get_title() == "Along z, at x = -4, y = 3"


def test_a_narrow_peak_on_a_long_lattice_is_kept_and_a_window_shows_every_point():
    write({"x": (-7000, 13000, 19999), "y": (-5, 5, 9), "z": (-2, 2, 3)}, times=(1.0,))
    own, whole, window = drawn(panels=["map"] * 3, xlim=[None, (-7000, 13000), (500, 600)])
    assert pixels(own)[2].max() == pixels(whole)[2].max() == pytest.approx(cauchy(1, 0, 0, 1))
    assert (
        np.ptp(own.get_xlim()) < 300 and len(pixels(whole)[2]) <= 800 and "not to scale" in whole.get_title()
    )
    x, y, u = pixels(whole)
    np.testing.assert_allclose(u[u > 1e-6], cauchy(x, y, 0, 1)[u > 1e-6])
    x, y, u = pixels(window)
    np.testing.assert_allclose(np.diff(x[:, 0]), 1)
    np.testing.assert_allclose(u, cauchy(x, y, 0, 1))


def test_the_outside_of_a_region_is_masked_but_not_the_zeros_of_the_start():
    def ring(x, y, t):
        return np.maximum(0, (np.hypot(x, y) - 10) * (25 - np.hypot(x, y))) * ((x > 0) | (t > 0))

    write(shape=ring, times=(0.0, 1.0), region="10 < hypot(x, y) < 25")
    start, *others = drawn(times=0)
    x, y, u = pixels(start)
    clear = np.abs(np.abs(np.hypot(x, y) - 17.5) - 7.5) > 1e-9
    np.testing.assert_array_equal(u.mask[clear], ring(x, y, 1)[clear] == 0)
    assert not any(axes.get_title().startswith("Tails") for axes in others)
    with pytest.raises(parfc.InputError, match="outside the region"):
        drawn(xlim=(30, 40))


def test_signed_data_have_colours_that_are_even_about_zero():
    write(shape=lambda x, y, t: cauchy(x, y, t) - cauchy(x - 9, y, t) / 2)
    assert drawn(panels="map")[0].images[-1].get_clim() == pytest.approx((-0.0396, 0.0396), rel=0.01)


@pytest.mark.parametrize("overlay", [CAUCHY, cauchy])
def test_overlays_are_taken_at_each_panels_place(overlay):
    write(probes=[(5, 1)])
    plane, *charts = drawn(panels=["map", "slices", "tails", "probes"], overlay=overlay, through=(3, 2))
    for axes, count in zip(charts, (2, 2, 4, 1), strict=True):
        overlays = [line for line in axes.lines if line.get_linestyle() == "--"]
        assert len(overlays) == count
        for run, over in zip(axes.lines, overlays, strict=False):
            expected = np.interp(run.get_xdata(), *over.get_xydata().T, left=np.nan, right=np.nan)
            known = np.isfinite(expected)
            np.testing.assert_allclose(run.get_ydata()[known], expected[known], rtol=2e-3)
    paths = [path.vertices for contours in plane.collections for path in contours.get_paths()]
    assert len(paths) == 8
    np.testing.assert_allclose(np.vstack(paths[:4]), np.vstack(paths[4:]), atol=1e-9)


@pytest.mark.filterwarnings("ignore::parfc.ParfcWarning")
@without_estimates()
def test_a_result_and_its_file_give_the_same_figure():
    problem = parfc.Problem(
        alpha=1.5, domain=[(-4, 6), (-3, 3)], velocity=(1, 0), region="hypot(x, y - 2) > 0.7"
    )
    result = parfc.solve(problem, time=1, steps=4, points=(19, 11), probe=[(2, 0), (1, -1)], output="a.nc")
    with parfc.read_output("a.nc") as output:
        places, last = np.meshgrid(output.x[:], output.y[:], indexing="ij"), output.u[-1]
    for plane, probes in (drawn(panels=["map", "probes"]), result.plot(panels=["map", "probes"]).axes):
        x, y, u = pixels(plane)
        np.testing.assert_allclose([x, y, u.filled(0)], [*places, last], atol=1e-12)
        np.testing.assert_array_equal(u.mask, np.hypot(x, y - 2) <= 0.7)
        assert lines(probes)["x = 2, y = 0"][1, -1] == pytest.approx(last[11, 5])


def test_the_command_takes_the_choices_of_a_box(cli):
    from matplotlib.image import imread

    write(SPACE)
    cli("plot a.nc --panels map --through -3,2,1 --plane xz --log none --ulim auto 1e-3 --size 4 3 --dpi 40")
    choices = {"through": (-3, 2, 1), "plane": "xz", "log": "none", "ulim": (None, 1e-3)}
    drawn(panels="map", size=(4, 3), dpi=40, **choices)[0].figure.savefig("python.png")
    np.testing.assert_array_equal(imread("a.png"), imread("python.png"))


def test_bad_choices_are_refused(refused):
    write()
    for flags, cause in {
        "--panels density": "no density panel, but: map, slices",
        "--panels slice-z": "no slice-z panel",
        "--through 1": "each of 2 axes",
        "--through 1,a": "--through: 'a' is not a number",
        "--through 0,31": "y = 31, but the box spans -30 to 30",
        "--through 0,0 --panels map": "through is for slices",
        "--plane xz": "plane must be one of xy",
        "--ulim 0 1 --panels mass": "ulim is for the map",
        "--ulim 0 1 --log u": "ulim of the map panel must be positive",
        "--ulim 5 auto": "give both ends",
        "--log y": "log of the map panel must be one of u, none",
        "--log auto u": "log of the slices panel",
        "--xlim 70 80": "xlim of the map panel lies outside",
        "--size 9 3": "at least 6 by 4",
        "--overlay z": "unknown name 'z'",
        "--overlay mass:y": "cannot depend on y",
        "--overlay 'sqrt(-t)'": "no finite value in the map",
    }.items():
        assert cause in refused(f"plot a.nc {flags}")
    with pytest.raises(parfc.InputError, match="function of x, y and t"):
        drawn(overlay=parfc.StableLaw(1.5))
    for flags in ("--panels map", "--through 0,0", "--plane xy", "--ulim 0 1"):
        error = refused(f"plot '{ROOT}/tests/data/output-v1.nc' --output a.png {flags}")
        assert "dimension" in error and flags.split()[0][2:-1] in error
