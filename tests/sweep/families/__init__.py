"""The families of problems, by name."""

from . import diffusion, edges, line, symmetries, terms, waits  # noqa: F401 (they register their families)
from .register import FAMILIES, GROUPS

__all__ = ["FAMILIES", "GROUPS"]
