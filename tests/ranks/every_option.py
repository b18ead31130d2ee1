"""Solves with each of PETSc's types and listed options: every_option.py constant|varying|graded FIRST

Rank 0 begins a line before each case and ends it afterwards, so that the caller can go on after a crash.
"""

import ctypes
import faulthandler
import os
import re
import sys
import warnings
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

import parfc
from parfc.linear.krylov import LinearSolver
from parfc.linear.offered import help_text, types
from parfc.linear.options import UserOptions
from parfc.options import Options
from parfc.parallel.collective import collecting_warnings
from parfc.parallel.runtime import MPI, keeper
from parfc.parallel.words import split_words
from parfc.planning.plan import Question
from parfc.questions.prepare import Request, prepare

PROBLEMS = {
    "constant": (parfc.Problem(1.5, 0.3, domain=(-9, 9)), {"points": 300, "preconditioner": "circulant"}),
    "varying": (parfc.Problem(1.5, 0.3, domain=(-9, 9), sink="x^2"), {"points": 300}),
    "graded": (parfc.Problem(1.5, 0.3, domain=(-9, 9), sink="x^2"), {"tolerance": 1e-2}),
}
WINDOWS = re.compile("krylov_monitor|plot|_lg|draw|saws|matlab")  # these would open a display or a socket
NEEDS_NO_ENTRIES = ("none", "jacobi", "mg", "ksp", "bjacobi", "composite", "lu", "qr", "svd", "mat")
COMBINATIONS = """
    -ksp_max_it 1 -ksp_norm_type none; -ksp_max_it 1 -ksp_convergence_test skip;
    -ksp_max_it 1 -ksp_converged_maxits -ksp_convergence_test default; -ksp_type preonly -pc_type ksp;
    -ksp_type preonly -pc_type ksp -ksp_ksp_max_it 1 -ksp_pc_type none; -pc_type mg -pc_mg_levels 4;
    -pc_type mg -pc_mg_levels 3 -pc_mg_galerkin both; -pc_type mg -pc_mg_type full -pc_mg_cycle_type w;
    -pc_type mg -pc_mg_adapt_interp_coarse_space polynomial -pc_mg_adapt_interp_n 2;
    -pc_type mg -pc_mg_adapt_interp_coarse_space gdsw -pc_mg_galerkin both;
    -pc_type mg -pc_mg_distinct_smoothup -mg_levels_up_ksp_max_it 2; -pc_type ksp -ksp_pc_type mg;
    -pc_type ksp -ksp_pc_type mg -ksp_pc_mg_levels 2; -pc_type hmg -pc_mg_levels 2;
    -pc_type gamg -pc_mg_levels 2; -pc_type exotic -pc_mg_levels 2; -pc_type ml -pc_mg_levels 2;
    -pc_type bjacobi -sub_pc_type jacobi;
    -pc_type composite -pc_composite_pcs jacobi,none; -pc_type composite -pc_composite_pcs mg,tfs;
    -vec_type standard; -vec_type mpi; -vec_view; -mat_type dense; -mat_view; -mat_view ::ascii_info;
    -mat_block_size 7; -vec_block_size 7; -mat_is_symmetric; -mat_null_space_test; -pc_type lu -mat_view;
    -ksp_view_mat binary; -ksp_view binary; -ksp_view_solution binary
"""


def listed(family, kind):
    """Each option that -help lists for this type, with values that are usual and values that are not."""
    lines = dict(re.findall(rf"^ +-({family}_\w+)(.*)", help_text(family, kind), re.MULTILINE))
    for name, rest in lines.items():
        if name in ("ksp_type", "pc_type") or WINDOWS.search(name):
            continue
        if choices := re.search(r"one of\) (.*) \(", rest):
            yield from (f"-{name} {value}" for value in choices[1].split())
        elif re.match(r" ?:? <(now )?-?\d", rest):
            yield from (f"-{name} {value}" for value in (-1, 0, 1, 2, 50))
        else:
            yield f"-{name}"


def cases():
    common = [option for option in listed("ksp", "richardson") if "richardson" not in option]
    yield from common
    for kind in types("ksp"):
        yield f"-ksp_type {kind}"
        yield f"-pc_type mg -mg_levels_ksp_type {kind}"
        yield from (f"-ksp_type {kind} {option}" for option in listed("ksp", kind) if option not in common)
    for kind in types("pc"):
        yield f"-pc_type {kind}"
        yield from (f"-pc_type mg -mg_{level}_pc_type {kind}" for level in ("levels", "coarse"))
        if kind in NEEDS_NO_ENTRIES:
            yield from (f"-pc_type {kind} {option}" for option in listed("pc", kind))
    yield from (case.strip() for case in COMBINATIONS.split(";"))
    if world.size == 1:  # only rank 0 would meet this error, and parfc would then abort the others
        yield "-ksp_view :/no/such/folder/file"


def outcome(run, case, b, expected):
    # The cap only spares the time of methods that do not converge.
    options = UserOptions({"ksp_max_it": 100} | split_words(case.split())[1])
    try:
        with ExitStack() as cleanup, collecting_warnings() as warned:
            solver = LinearSolver(replace(run.plan.needs, options=options), run.space, cleanup)
            x = np.zeros(len(b))
            for guess in (False, True):  # a run makes new solvers, and lends them new arrays
                solver.shift(1, 0.01)
                solver.solve(b, x := x / 2, guess, "a test")
                solver.solve(b.copy(), x := x / 2, True, "a test")
    except parfc.ParfcError as error:
        return f"refused: {error}" if str(error).count("\n") == 0 else f"FAULT: {error!r}"
    except Exception as error:
        return f"FAULT: {error!r}"
    error = np.abs(np.concatenate(world.allgather(x)) - expected).max() / np.abs(expected).max()
    if error < 1e-5:
        return "right"
    return "warned" if any("residual" in text for text in warned) else f"FAULT: wrong by {error:.1e}"


world, (problem, keywords) = MPI.COMM_WORLD, PROBLEMS[sys.argv[1]]
report = os.fdopen(os.dup(1), "w", buffering=1)
every = [
    case for case in cases() if "explicit" not in case or sys.argv[1] == "constant"
]  # those print N² lines
ctypes.CDLL(None).fflush(None)
os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
warnings.simplefilter("ignore")
request = Request(
    question=Question.EVOLUTION,
    problem=problem,
    options=Options(time=1, **keywords),
    petsc=UserOptions(),
    comm=world,
)
with prepare(request) as run, ExitStack() as stack:
    matrix = run.space.system(1, 0.01, keeper(stack)).matrix
    wanted, image = matrix.createVecs()
    wanted.array[:] = 1 + np.cos(np.arange(*wanted.getOwnershipRange()))
    matrix.mult(wanted, image)
    expected = np.concatenate(world.allgather(wanted.array_r))
    for number in range(int(sys.argv[2]), len(every)):
        if world.rank == 0:
            print(f"{number}\t{every[number]}\t", end="", file=report, flush=True)
        faulthandler.dump_traceback_later(60, exit=True)  # a hang
        verdict = outcome(run, every[number], image.array_r.copy(), expected)
        world.Barrier()
        if world.rank == 0:
            print(verdict, file=report)
faulthandler.cancel_dump_traceback_later()
