"""Fail unless two output files agree to solver tolerance."""

import sys

import numpy as np

import parfc

with parfc.read_output(sys.argv[1]) as run, parfc.read_output(sys.argv[2]) as reference:
    np.testing.assert_array_equal(run.t, reference.t)
    np.testing.assert_allclose(run.mass, reference.mass, rtol=1e-8)
    difference = np.abs(run.u[:] - reference.u[:]).max() / np.abs(reference.u[:]).max()
print(f"{sys.argv[1]} differs from {sys.argv[2]} by {difference:.1e} of the peak")
sys.exit(0 if difference < 1e-8 else 1)
