"""The group "terms": Brownian parts, two temperings, β(x), both forms, values outside and reactions."""

from . import free, inlets, media, reactions, symmetries  # noqa: F401 (they register their families)
