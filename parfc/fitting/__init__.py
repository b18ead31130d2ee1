"""Fitting the numbers of an equation to measurements."""
