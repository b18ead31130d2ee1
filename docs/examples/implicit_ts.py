"""This program solves u_t = -L u with parfc's matrix L and PETSc's own implicit time stepper, TS.

It starts from the stable law at t = 0.5, and prints its error against that law at the end.
Try the options -ts_type bdf and -ts_monitor.
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

import parfc  # noqa: E402

POINTS, SPACING, TIME = 4001, 0.02, 1.0

rate = parfc.fractional_matrix(1.5, 0.3, points=POINTS, spacing=SPACING)
rate.scale(-1)
u = rate.createVecRight()
x = SPACING * (np.arange(*u.getOwnershipRange()) - POINTS // 2)
law = parfc.StableLaw(1.5, 0.3)
u.array[:] = law(x, 0.5)

stepper = PETSc.TS().create()
stepper.setType("cn")
stepper.setRHSFunction(lambda ts, t, state, slope: rate.mult(state, slope), u.duplicate())
stepper.setRHSJacobian(lambda ts, t, state, jacobian, _: rate.copy(jacobian), rate.duplicate(copy=True))
stepper.getSNES().getKSP().getPC().setType("jacobi")
stepper.setTimeStep(0.02)
stepper.setMaxTime(TIME)
stepper.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
stepper.setFromOptions()
stepper.solve(u)

u.array[:] -= law(x, 0.5 + TIME)
PETSc.Sys.Print(f"largest error {u.norm(PETSc.NormType.INFINITY):.2e}")
