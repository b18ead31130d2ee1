"""Ways to keep the quick tests quick."""

from contextlib import contextmanager
from unittest.mock import patch

import pytest


@contextmanager
def without_estimates():
    """Runs in time and steady states skip their estimates, which on a small grid take longer than the run.

    It serves as a context or as a decorator.
    """
    with (
        patch("parfc.questions.evolve.verdict", lambda *_: None),
        patch("parfc.questions.stationary.verdict", lambda *_: None),
    ):
        yield


def in_sweep(*values):
    """A case of a test that only `make sweep` runs."""
    return pytest.param(*values, marks=pytest.mark.sweep)
