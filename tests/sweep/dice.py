"""Random parameters with as few digits as a user would type."""

import math

from .case import Waits
from .formulas import Schedule, Shape


def typed(value):
    return float(f"{value:.3g}")


class Dice:
    def __init__(self, generator):
        self.generator = generator

    def chance(self, probability):
        return self.generator.random() < probability

    def pick(self, *choices):
        return choices[self.generator.integers(len(choices))]

    def between(self, low, high):
        return typed(self.generator.uniform(low, high))

    def size(self, low, high):
        """Even in the logarithm."""
        return typed(math.exp(self.generator.uniform(math.log(low), math.log(high))))

    def signed(self, low, high):
        return self.pick(-1, 1) * self.size(low, high)

    def sometimes(self, probability, value):
        return value if self.chance(probability) else 0.0

    def orders(self, least=0.3, most=2.0):
        """α and β. The Gaussian, the Cauchy flight, and symmetric and one-sided jumps are favourites."""
        alpha = round(self.between(least, most), 2)
        if most == 2 and self.chance(0.1):
            alpha = 2.0
        elif abs(alpha - 1) < 0.04 or (least < 1 < most and self.chance(0.05)):
            alpha = 1.0
        beta = self.pick(0.0, self.pick(-1.0, 1.0), self.between(-1, 1), self.between(-1, 1))
        return {"alpha": alpha, "beta": 0.0 if alpha in (1, 2) else beta}

    def waits(self, time):
        """Any model, with zones that hold little or most of the mass at about this time."""
        order, ratio, rate = (
            round(self.between(0.2, 0.95), 2),
            self.size(0.03, 30),
            self.size(0.03, 30) / time,
        )
        immobile = {"time_order": order, "capacity": typed(ratio * time ** (order - 1))}
        return self.pick(
            *[Waits(time_order=order)] * 2,
            Waits(**immobile),
            Waits(**immobile, time_tempering=typed(rate)),
            Waits(capacity=ratio, exchange=typed(rate)),
        )

    def bump(self, centre, width):
        return Shape(self.pick("gaussian", "gaussian", "box"), typed(centre), typed(width), self.size(0.2, 5))

    def schedule(self, time, most_pulses=6):
        """Steady, switched off or pulsed. No switch comes just before the final time."""
        period = typed(time / (self.generator.integers(2, most_pulses) + self.between(0.5, 0.9)))
        pulsed = Schedule(typed(period * self.size(0.01, 0.3)), period)
        return self.pick(Schedule(), Schedule(typed(time * self.between(0.05, 0.8))), pulsed)
