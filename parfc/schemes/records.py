"""Every scheme as one record, from which its weights, generating function and far field all follow."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.special import zeta

from parfc.errors import InputError, finite, one_of

# u_x h ≈ Σ c_k u_(i-k) for flow to the right. Third order, and its symbol has the real part
# (1 - cos θ)²/3 ≥ 0, so it keeps the order and the stability of the paper's schemes.
DRIFT_STENCIL = {-1: 1 / 3, 0: 1 / 2, 1: -1.0, 2: 1 / 6}
# The same to seventh order, with the real part (2 - 2 cos θ)⁴/280.
HIGH_ORDER_DRIFT_STENCIL = {
    -3: 1 / 105,
    -2: -1 / 10,
    -1: 3 / 5,
    0: 1 / 4,
    1: -1.0,
    2: 3 / 10,
    3: -1 / 15,
    4: 1 / 140,
}


@dataclass(frozen=True)
class Scheme:
    """An approximation h^-α Σ_k w_k u_(i-k) of the left derivative, for degree - 2 < α < degree - 1.

    With z the shift, p = degree - α and negative bases counting as 0,

        Γ(p+1) w_k = factor(z) (1-z)^(degree+1) (k + degree - 1)^p  -  ζ(-p) correction_k

    The record with no factor is ``high-order``, which covers every α: see ``high_order``.
    """

    name: str
    factor: tuple[Fraction, ...]
    degree: int = 2
    correction: tuple[tuple[int, int], ...] = ()  # pairs of k and correction_k

    @property
    def lead(self) -> int:
        return self.degree - 1

    @property
    def alpha_range(self) -> tuple[int, int]:
        return (0, 2) if self.is_high_order else (self.degree - 2, self.degree - 1)

    @property
    def is_high_order(self) -> bool:
        return not self.factor

    @property
    def drift_stencil(self) -> dict[int, float]:
        return HIGH_ORDER_DRIFT_STENCIL if self.is_high_order else DRIFT_STENCIL

    @property
    def interpolation_points(self) -> int:
        """How many points a probe or a point mass must span to keep the scheme's order."""
        return 8 if self.is_high_order else 4

    @property
    def sign(self) -> int:
        """The sign of the derivative in L, where u_t = -L u."""
        return (-1) ** self.degree

    @property
    def stencil(self) -> list[Fraction]:
        """The s_i of Γ(p+1) w_k = Σ_i s_i (k + lead - i)^p."""
        stencil = list(self.factor)
        for _ in range(self.degree + 1):
            stencil = [b - a for a, b in pairwise([Fraction(0), *stencil, Fraction(0)])]
        return stencil

    def factor_at(self, z: np.ndarray) -> np.ndarray:
        return np.polynomial.polynomial.polyval(z, [float(c) for c in self.factor])

    def correction_weights(self, alpha: float) -> dict[int, float]:
        # -ζ(-p)/Γ(p+1) by the functional equation, which stays accurate at the zero of ζ as α → 0.
        s = self.degree + 1 - alpha
        size = 2 * (2 * math.pi) ** -s * math.sin(math.pi * (alpha - (self.degree - 2)) / 2) * float(zeta(s))
        return {k: size * c for k, c in self.correction}


def shifted_scheme(f_minus_q: float, r: float) -> Scheme:
    """The paper's family 1 + d/2 + d² (1/4 - (F-Q)(1 - z) - R (1 - z²)), d = 1 - z, with your own weights."""
    f_minus_q, r = finite("f_minus_q", f_minus_q), finite("r", r)
    return Scheme(f"shifted({f_minus_q!r}, {r!r})", _shifted_factor(str(f_minus_q), str(r)))


def _shifted_factor(f_minus_q: str, r: str) -> tuple[Fraction, ...]:
    a, b = Fraction(f_minus_q), Fraction(r)
    c = Fraction(1, 4) - a - b
    return Fraction(3, 2) + c, Fraction(-1, 2) + a - 2 * c, c - 2 * a + b, a - 2 * b, b


_TWO_TERM = (Fraction(7, 4), Fraction(-1), Fraction(1, 4))  # 1 + d/2 + d²/4 with d = 1 - z, in powers of z

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("upwind", (Fraction(3, 2), Fraction(-1, 2))),
        Scheme("two-term", _TWO_TERM),
        Scheme("shifted", _shifted_factor("-0.23", "0.111")),  # the paper's F - Q and R
        # The correction is d³/z + 2 d⁴/z².
        Scheme("third-order", _TWO_TERM, correction=((-2, 2), (-1, -7), (0, 9), (1, -5), (2, 1))),
        Scheme("centred", (Fraction(1),), degree=3),
        Scheme("high-order", ()),
    )
}

_SHIFTED_DEFAULT_UP_TO = 0.997  # just below 0.99711, where shifted stops being stable


def check_alpha(alpha: float, with_diffusivity: bool = False) -> float:
    """α, if it is allowed. 1 and 2 make sense only for the K of K|k|^α."""
    alpha = finite("alpha", alpha)
    if alpha <= 0:
        raise InputError(f"alpha must be positive, not {alpha:g}")
    if alpha > 2:
        raise InputError(
            f"alpha must be at most 2, not {alpha:g}: no stable law lies beyond ordinary diffusion"
        )
    if alpha == 1 and not with_diffusivity:
        raise InputError(
            "at alpha = 1 both fractional derivatives become ±u_x, so the equation with D is plain "
            "transport: for a Cauchy flight give the diffusivity K of K|k| instead"
        )
    if alpha == 2 and not with_diffusivity:
        raise InputError("alpha = 2 is ordinary diffusion: give its diffusivity K instead of D")
    return alpha


def cosine(alpha: float) -> float:
    """|cos(πα/2)| = K/D, to full precision near α = 1."""
    return math.sin(math.pi * abs(1 - alpha) / 2)


def skew(alpha: float, beta: float) -> float:
    """β tan(πα/2): how many scales the peak of a stable law lies from its location."""
    if not beta:
        return 0.0
    return beta * math.copysign(math.sin(math.pi * min(alpha, 2 - alpha) / 2) / cosine(alpha), 1 - alpha)


def named_scheme(scheme: str | Scheme) -> Scheme:
    return scheme if isinstance(scheme, Scheme) else SCHEMES[one_of("scheme", scheme, SCHEMES)]


def choose_scheme(scheme: str | Scheme | None, alpha: float) -> Scheme:
    """The scheme that was asked for, if it covers this α, or else by default a stable one."""
    alpha = check_alpha(alpha, with_diffusivity=True)
    default = "centred" if alpha > 1 else "shifted" if alpha <= _SHIFTED_DEFAULT_UP_TO else "third-order"
    if alpha in (1, 2):
        default = "high-order"
    chosen = named_scheme(default if scheme is None else scheme)
    low, high = chosen.alpha_range
    if not (low < alpha < high or chosen.is_high_order):
        raise InputError(
            f"scheme '{chosen.name}' is for {low} < alpha < {high}; at alpha = {alpha:g} use '{default}'"
        )
    return chosen
