"""Problems with no known answer, which must not depend on the units, the origin or the axes."""

from dataclasses import replace

from .answer import FACES
from .case import BoxCase, BoxTruth, across, gaussian, squared_distance

_NAMES = {
    "solve": ("mass", "mass_exited"),
    "stationary": ("mass", "rate"),
    "exit_time": ("mean_exit_time", "probability"),
}


def turned_box(dice, dimensions):
    """Every term varies, on a lattice that both runs share."""

    def each(function, *arguments):
        return tuple(function(*arguments) for _ in range(dimensions))

    def wave(size):
        turns = "".join(f"{dice.signed(0.5, 3):+g}*{{{axis}}}" for axis in range(dimensions))
        return f"{size:g}*(1.5+sin({dice.between(0, 6):g}{turns}))"

    question, domain = dice.pick(*_NAMES), each(lambda: (-dice.between(1, 2), dice.between(1, 2)))
    hole = f"{squared_distance((0.7, *each(dice.between, -0.5, 0.5)[1:]))}>{dice.between(0.05, 0.15):g}"
    start, orders = (-0.3, *each(dice.between, -0.5, 0.5)[1:]), each(dice.orders, 0.5)
    case = BoxCase(
        question=question,
        dimensions=dimensions,
        domain=domain,
        alpha=orders[0]["alpha"],
        diffusivity=wave(1),
        velocity=each(lambda: wave(dice.signed(0.1, 1))) if dice.chance(0.6) else None,
        sink=wave(dice.size(0.1, 1)),
        region=dice.pick(hole, None),
        start=None if question == "stationary" else start,
        source=gaussian(start, 0.3) if question == "stationary" else None,
        time=dice.size(0.1, 1) if question == "solve" else None,
        grid={"points": each(lambda: int(dice.size(*((20, 50) if dimensions == 2 else (15, 20)))))},
    )
    if dice.chance(0.5):
        alphas, betas = zip(*(order.values() for order in orders), strict=True)
        case = replace(case, alpha=alphas, beta=betas, diffusivity=each(wave, 1))

    def truth(answer):
        headline, stem = _NAMES[question]
        size, faces = answer.number(headline), [face for pair in FACES[:dimensions] for face in pair]
        numbers = {f"{stem}_{face}": (answer.number(f"{stem}_{face}"), 1.0) for face in faces}
        numbers[headline] = size, 1.0 if case.time else size
        return BoxTruth(numbers, None if question == "exit_time" else answer.density, across(domain))

    return case, truth
