"""parfc solves the space-fractional convection equation, whose solutions are the densities of Lévy flights.

Names load on first use, so that ``import parfc`` starts neither MPI nor PETSc.
"""

import importlib
from typing import TYPE_CHECKING, Any

from parfc.errors import BlowUp, InputError, ParfcError, ParfcWarning, SolveError
from parfc.parallel.launcher import install_exception_hook
from parfc.version import VERSION

if TYPE_CHECKING:
    from parfc.equation.kernels import weights as weights
    from parfc.equation.problem import Problem as Problem
    from parfc.fitting.result import Fit as Fit
    from parfc.fitting.run import fit as fit
    from parfc.grids.matrix import fractional_matrix as fractional_matrix
    from parfc.inputs.formula import Formula as Formula
    from parfc.inputs.grid_files import read_gridded as read_gridded
    from parfc.laws.stable import StableLaw as StableLaw
    from parfc.paper.examples import example as example
    from parfc.questions.domain import choose_domain as choose_domain
    from parfc.questions.evolve import solve as solve
    from parfc.questions.exit_time import exit_time as exit_time
    from parfc.questions.exit_time import mean_exit_time as mean_exit_time
    from parfc.questions.result import Result as Result
    from parfc.questions.stationary import stationary as stationary
    from parfc.schemes.records import Scheme as Scheme
    from parfc.schemes.records import shifted_scheme as shifted_scheme
    from parfc.schemes.stability import generating_function as generating_function
    from parfc.schemes.stability import largest_stable_alpha as largest_stable_alpha
    from parfc.stepping.state import State as State
    from parfc.storage.initial import read_initial as read_initial
    from parfc.storage.output import read_output as read_output
    from parfc.toeplitz.algebra import toeplitz_matrix as toeplitz_matrix

_HOMES = {
    "Formula": "inputs.formula",
    "read_gridded": "inputs.grid_files",
    "read_output": "storage.output",
    "read_initial": "storage.initial",
    "solve": "questions.evolve",
    "Scheme": "schemes.records",
    "shifted_scheme": "schemes.records",
    "generating_function": "schemes.stability",
    "largest_stable_alpha": "schemes.stability",
    "weights": "equation.kernels",
    "fractional_matrix": "grids.matrix",
    "Problem": "equation.problem",
    "Result": "questions.result",
    "State": "stepping.state",
    "choose_domain": "questions.domain",
    "example": "paper.examples",
    "mean_exit_time": "questions.exit_time",
    "StableLaw": "laws.stable",
    "toeplitz_matrix": "toeplitz.algebra",
    "exit_time": "questions.exit_time",
    "stationary": "questions.stationary",
    "fit": "fitting.run",
    "Fit": "fitting.result",
}

__version__ = VERSION
__all__ = ["BlowUp", "InputError", "ParfcError", "ParfcWarning", "SolveError"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'parfc' has no attribute '{name}'")
    return getattr(importlib.import_module(f"parfc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


install_exception_hook()
