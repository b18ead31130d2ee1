"""Solves that have no time in them: slowest modes, steady profiles and occupation times."""
