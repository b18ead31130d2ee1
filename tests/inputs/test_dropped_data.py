"""Gridded data that a run would drop, transpose or leave unscaled get a warning or an error."""

from pathlib import Path

import numpy as np
import pytest
from shortcuts import without_estimates

import parfc

X = np.linspace(0, 20, 41)
Y = np.linspace(0, 10, 21)
PLUME = np.exp(-((X[:, None] - 15) ** 2) / 4 - (Y - 5) ** 2 / 4)


@without_estimates()
def list_coverage_warnings(values, **keywords):
    problem = parfc.Problem(2, diffusivity=1, initial=(X, Y, values), **keywords)
    result = parfc.solve(problem, time=0.1, points=15, steps=2)
    return [message for message in result.warnings if "is dropped" in message]


@pytest.mark.filterwarnings("ignore::parfc.ParfcWarning")
@pytest.mark.parametrize(
    "keywords", [{"domain": (0, 8, 0, 10)}, {"domain": (0, 20, 0, 10), "region": "x < 8"}]
)
def test_only_a_plume_outside_the_run_gets_a_warning(keywords):
    (message,) = list_coverage_warnings(PLUME, **keywords)
    assert message.startswith("only 0% of the initial data")
    assert not list_coverage_warnings(PLUME[::-1], **keywords)
    assert not list_coverage_warnings(np.ones_like(PLUME), **keywords)


def test_a_square_array_warns_of_its_order():
    with pytest.warns(parfc.ParfcWarning, match="does not show which index is which axis"):
        parfc.Problem(1.5, dimensions=2, initial=(Y, Y, PLUME[:21]))


def test_a_scale_in_a_sidecar_is_not_dropped():
    Path("c.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n")
    sidecar = (
        '<PAMDataset><PAMRasterBand band="1"><Offset>0</Offset><Scale>{}</Scale></PAMRasterBand></PAMDataset>'
    )
    Path("c.asc.aux.xml").write_text(sidecar.format(1))
    assert parfc.read_gridded("c.asc", 2)(0.5, 0.5) == 3
    Path("c.asc.aux.xml").write_text(sidecar.format(0.1))
    with pytest.raises(parfc.InputError, match="has a scale or an offset"):
        parfc.read_gridded("c.asc", 2)
