import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from processes import ROOT, launch

import parfc
from parfc.grids.thinning import thin

SOLVE = "solve --alpha 0.7 --beta 0.3 --domain -30 40 --points 3001 --time 1 --steps 10"
PROBLEM = parfc.Problem(0.7, 0.3, domain=(-30, 40))
RUN = {"points": 3001, "time": 1, "steps": 10}


@pytest.mark.slow
def test_the_file_holds_the_run(tmp_path):
    launch(3, f"{SOLVE} --output a.nc --snapshots 3 --snapshot-times 0 0.52 -ksp_type bcgs")
    seen = {}
    result = parfc.solve(PROBLEM, **RUN, observers=[lambda state: seen.update({state.step: state.u.copy()})])
    for engine in ("netcdf4", "h5netcdf"):
        with xarray.open_dataset("a.nc", engine=engine) as data:
            assert data.u.dims == ("t", "x") and data.mass.dims == ("step_time",)
            np.testing.assert_allclose(data.t, [0, 0.3, 0.5, 0.7, 1])
            np.testing.assert_allclose(data.x, np.linspace(-30, 40, 3003)[1:-1], atol=1e-13)
            np.testing.assert_allclose(data.u, [seen[step] for step in (0, 3, 5, 7, 10)], atol=1e-7)
            np.testing.assert_allclose(data.step_time, np.linspace(0, 1, 11))
            np.testing.assert_allclose(data.mass, [seen[step].sum() * 70 / 3002 for step in range(11)])
            np.testing.assert_allclose(data.exit_density, result.exit_density, rtol=1e-5)
            assert data.iterations[0] == 0 and data.iterations[1:].min() > 0
            assert (data.alpha, data.scheme, data.format_version) == (0.7, "shifted", 1)
            assert "-ksp_type bcgs" in data.petsc_options and data.parfc_version == parfc.__version__
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


def test_an_existing_file_needs_overwrite(cli, refused):
    Path("a.nc").write_text("precious")
    assert "--overwrite" in refused(f"{SOLVE} --output a.nc")
    refused(f"{SOLVE} --output a.nc --overwrite -ksp_max_it 1 -pc_type none", 3)
    assert Path("a.nc").read_text() == "precious"
    cli(f"{SOLVE} --output a.nc --overwrite")
    with h5py.File("a.nc") as file:
        assert file["u"].shape == (1, 3001)


@pytest.mark.slow
def test_a_thinned_file_keeps_the_moving_peak_and_the_tails():
    flags = (
        "solve --alpha 0.9 --beta 0.8 --domain -1000 2000 --points 200003 --time 3 --steps 24 --snapshots 3"
    )
    launch(2, f"{flags} --output whole.nc")
    launch(3, f"{flags} --output thin.nc --output-points 1500")
    with parfc.read_output("whole.nc") as whole, parfc.read_output("thin.nc") as thinned:
        x, kept = whole.x[:], thinned.x[:]
        assert 1300 < len(kept) <= 1500 and (kept[0], kept[-1]) == (x[0], x[-1])
        for full, sparse in zip(whole.u[:], thinned.u[:], strict=True):
            np.testing.assert_allclose(sparse, full[np.searchsorted(x, kept)], atol=1e-9)
            np.testing.assert_allclose(
                np.interp(x, kept, sparse)[5000:-5000], full[5000:-5000], rtol=0.01, atol=1e-9
            )


def test_thinning_keeps_to_its_budget():
    random = np.random.default_rng(3)
    for _ in range(60):
        points, count = int(10 ** random.uniform(1, 11)), int(10 ** random.uniform(1.21, 4))
        index = thin(points, count, random.uniform(-0.1, 1.1, 2) * points)
        assert len(index) <= count and (index[0], index[-1]) == (0, points - 1) and np.all(np.diff(index) > 0)


def test_format_1_opens_whole():
    with parfc.read_output(ROOT / "tests/data/output-v1.nc") as output:
        assert (output.parameters["alpha"], output.parameters["domain"]) == (0.7, [-4, 6])
        expected = parfc.solve(parfc.Problem(0.7, 0.3, domain=(-4, 6)), points=200, time=1, steps=8)
        np.testing.assert_allclose(output.t, [0.5, 1])
        np.testing.assert_allclose(output.x, expected.x)
        np.testing.assert_allclose(output.u[-1], expected.u, atol=1e-8)
        np.testing.assert_allclose(output.survival, expected.survival)


def test_foreign_broken_and_newer_files_are_refused(refused):
    shutil.copy(ROOT / "tests/data/output-v1.nc", "a.nc")
    Path("cut.nc").write_bytes(Path("a.nc").read_bytes()[:3000])
    with h5py.File("a.nc", "r+") as file:
        file.attrs["format_version"] = 3
    h5py.File("other.nc", "w").close()
    for name, cause in (
        ("a.nc", "newer"),
        ("cut.nc", "truncated"),
        ("other.nc", "not written by parfc"),
        ("no.nc", "No such"),
    ):
        assert cause in refused(f"plot {name}")
