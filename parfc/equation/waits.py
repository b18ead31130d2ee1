"""Waits between the jumps. With u the mobile density, each model is (σ(s) + L) û = u₀ + q̂, where

    σ(s) = s + B ((s + λ)^γ - λ^γ)    for the mobile–immobile model, and
    σ(s) = s + B a s/(s + a)          for one immobile zone.

Caputo's derivative has σ(s) = s^γ, and σ(s) u₀/s in place of u₀.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from parfc.errors import InputError, finite, not_negative, positive

# The arguments of a Problem, with their defaults.
NO_WAITS = {"time_order": None, "capacity": None, "time_tempering": 0.0, "exchange": None}

LARGEST_LOG = 600.0  # exp overflows at 709, and this leaves room for further factors
_HALVINGS = 64  # of an interval, which leave nothing of it in a double


@dataclass(frozen=True)
class Waits:
    order: float  # γ, or 0 for one zone
    capacity: float  # B, or 0 for Caputo's derivative
    tempering: float  # λ
    exchange: float  # a, or 0 for power-law waits

    @property
    def is_caputo(self) -> bool:
        return not self.capacity

    def symbol(self, s: Any) -> Any:
        """σ(s), for numbers or arrays, real or complex."""
        if self.is_caputo:
            return s**self.order
        if self.exchange:
            return s + self.capacity * (self.exchange * (s / (s + self.exchange)))  # B a alone may overflow
        if not self.tempering:
            return s + self.capacity * s**self.order
        # NumPy's log1p loses the digits of a small complex z, and 2 artanh(z/(2 + z)) keeps them.
        z = np.asarray(s / self.tempering)
        with np.errstate(all="ignore"):
            log = np.where(np.abs(z) < 0.5, 2 * np.arctanh(z / (2 + z)), np.log(1 + z))
        return s + self.capacity * self.tempering**self.order * np.expm1(self.order * log)

    @property
    def retardation(self) -> float:
        """σ'(0): the whole mass over the mobile mass, once they are in balance. It may be infinite."""
        if self.exchange:
            return 1 + self.capacity
        if self.tempering:
            return 1 + self.capacity * self.order * self.tempering ** (self.order - 1)
        return math.inf

    def age(self, time: float) -> float:
        """About how long a flight without waits takes to get as far as this one does in this time."""
        return float(1 / self.symbol(1 / time)) if 1e-300 < time < math.inf else time

    def pace(self, rate: float) -> float:
        """The s of σ(s) = rate: how fast u grows with the waits, if it has this rate without them."""
        if not 0 < rate < math.inf:
            return rate
        return _root(self.symbol, rate, LARGEST_LOG)

    def decay(self, rate: float) -> float | None:
        """The r of σ(-r) = -rate: the same for a mode that decays, or None if the waits outlast any."""
        if self.exchange:
            # The smaller root of r² - (a (1 + B) + rate) r + a rate.
            a, b = self.exchange, self.exchange * self.capacity
            return 2 * rate * a / (a + b + rate + math.sqrt((a - rate) ** 2 + b * (b + 2 * (a + rate))))
        if not self.tempering or rate >= -self.symbol(-self.tempering):
            return None
        return _root(lambda r: -self.symbol(-r), rate, math.log(self.tempering) - 1e-15) if rate > 0 else rate


def _root(rising: Callable[[float], float], value: float, high: float) -> float:
    """Where a rising function has this value, by bisection of the logarithm, which is at most ``high``."""
    low = -LARGEST_LOG
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(math.exp(middle)) < value else (low, middle)
    return math.exp(high)


def check_waits(time_order: Any, capacity: Any, time_tempering: Any, exchange: Any) -> dict[str, Any]:
    """These arguments of a Problem as numbers, if they make one of the models."""
    order = None if time_order is None else finite("time_order", time_order)
    capacity = None if capacity is None else not_negative("capacity", capacity)
    tempering = not_negative("time_tempering", time_tempering)
    exchange = None if exchange is None else positive("exchange", exchange)
    if order is not None and not 0 < order <= 1:
        raise InputError(f"time_order must be above 0 and at most 1, not {order:g}")
    if exchange and order:
        raise InputError("give exchange for one immobile zone, or time_order for power-law waits, not both")
    if exchange and capacity is None:
        raise InputError("exchange needs a capacity: the immobile over the mobile mass, once they balance")
    if capacity and not (exchange or order):
        raise InputError("capacity needs exchange for one immobile zone, or time_order for power-law waits")
    if tempering and (capacity is None or not order):
        raise InputError("time_tempering is for the mobile–immobile model: give time_order and capacity too")
    if capacity and order == 1:
        raise InputError(
            "with a capacity, time_order must be below 1: at 1 the waits take no time, and only divide the "
            "coefficients by 1 + capacity"
        )
    return dict(zip(NO_WAITS, (order, capacity, tempering, exchange), strict=True))
