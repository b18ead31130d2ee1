"""A program written against the first release, with every name that its manual offers.

tests/data/released.json is what that release prints for it.
"""

import json

import numpy as np

import parfc

figures, seen = {}, []


def watch(state: parfc.State):
    seen.append((state.step, state.time, state.mass, state.finished, state.probe([0.0])[0]))
    assert len(state.x) == len(state.u) == len(state.owned) and state.comm.rank >= 0


problem = parfc.Problem(
    1.5,
    0.3,
    domain=(-50, 50),
    initial=lambda x: np.exp(-(x**2)),
    start=0,
    source=parfc.Formula("c*t*exp(-x^2)", {"c": 2}),
    exact=lambda x, t: 0 * x,
    coefficient=2,
    velocity=0.5,
)
result = parfc.solve(
    problem,
    time=1.0,
    steps=40,
    points=4000,
    spacing=None,
    scheme="centred",
    source_rule="midpoint",
    damped_steps=None,
    matvec="windowed",
    preconditioner="windowed",
    petsc_options={"ksp_type": "bcgs"},
    observers=[watch],
    output="run.nc",
    snapshots=4,
    snapshot_times=[0],
    output_points=None,
    checkpoint="run.checkpoint",
    checkpoint_every=25,
    wall_time=1e4,
    overwrite=True,
    comm=None,
)
assert isinstance(result, parfc.Result) and isinstance(result, parfc.State) and result.stopped_by is None
assert len(result.step_time) == len(result.masses) == len(result.iterations) == len(result.exit_density) == 41
assert result.iterations_mean > 0 and np.isnan(result.survival).all() and result.mass_lost is None
x, u = result.gather()
figures["run"] = [*seen[-1], result.error_l2, result.mass_added, result.mass_exited, result.minimum]
with parfc.read_output("run.nc") as output:
    figures["output"] = [
        *output.t,
        output.u[-1, 2000],
        output.x[7],
        output.peak_x[-1],
        output.mass[-1],
        output.steps_done,
    ]
    assert output.parameters["coefficient"] == 2 and len(output.step_time) == len(output.survival)
figures["initial"] = list(parfc.read_initial("run.nc")(np.array([0.3, 60.0])))

own = parfc.shifted_scheme(f_minus_q=-0.2, r=0.1)
assert isinstance(own, parfc.Scheme)
paper = parfc.solve(parfc.example("polynomial", alpha=0.6), spacing=0.01, time=1, steps=50, scheme=own)
figures["schemes"] = [
    paper.error_l2,
    parfc.largest_stable_alpha(own),
    *parfc.weights(0.7, 3, "third-order", start=-2),
    abs(parfc.generating_function(0.7, 1.0, scheme="upwind")),
]
law = parfc.StableLaw(0.8, 0.5, 2, 1, 0.5)
figures["flights"] = [
    *parfc.choose_domain(0.8, 0.5, time=2, tail_mass=1e-3, spacing=0.01, coefficient=2, velocity=1, start=1),
    parfc.mean_exit_time(
        parfc.Problem(0.8, 0.5, domain=(-1, 2)), points=4000, extrapolate=True, scheme="shifted"
    ),
    *law(np.array([1.0, 1e9]), t=2),
    *(law.scale(2), law.location(2), law.s0_location(2), float(law.asymptote(1e3, 2))),
]
matrices = [
    parfc.fractional_matrix(
        0.7, 0.3, points=500, spacing=1e-3, scheme="upwind", matvec="fft", coefficient=2, velocity=1
    ),
    parfc.toeplitz_matrix(np.arange(500.0), row=np.ones(500)),
]
for matrix in matrices:
    ones, image = matrix.createVecs()
    ones.set(1)
    matrix.multTranspose(ones, image)
    figures["flights"] += [image.norm(), matrix.getDiagonal().sum()]
assert issubclass(parfc.InputError, parfc.ParfcError) and issubclass(parfc.SolveError, parfc.ParfcError)
assert issubclass(parfc.ParfcWarning, Warning)
if x is not None:
    print(
        json.dumps(
            {name: [float(value) for value in values] for name, values in figures.items()}
            | {"keys": sorted(result.summary())}
        )
    )
