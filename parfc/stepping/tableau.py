"""The additive Runge–Kutta pair ARK5(4)8L[2]SA of Kennedy and Carpenter (Appl. Numer. Math. 44, 2003).

Its implicit half takes -L u + q, is L-stable and has one diagonal entry γ. Its explicit half takes f. Both
have the last implicit row as their weights, of order 5, and share embedded weights of order 4.
"""

import numpy as np

GAMMA = 41 / 200  # the diagonal of the implicit half
ORDER = 5  # of a step's estimated error, in its length


def _square(*rows: list[float]) -> np.ndarray:
    return np.array([np.pad(np.array(row, float), (0, len(rows) - len(row))) for row in rows])


# fmt: off
IMPLICIT = _square(  # the paper's coefficients
    [],
    [GAMMA, GAMMA],
    [41 / 400, -567603406766 / 11931857230679, GAMMA],
    [683785636431 / 9252920307686, 0, -110385047103 / 1367015193373, GAMMA],
    [3016520224154 / 10081342136671, 0, 30586259806659 / 12414158314087, -22760509404356 / 11113319521817,
     GAMMA],
    [218866479029 / 1489978393911, 0, 638256894668 / 5436446318841, -1179710474555 / 5321154724896,
     -60928119172 / 8023461067671, GAMMA],
    [1020004230633 / 5715676835656, 0, 25762820946817 / 25263940353407, -2161375909145 / 9755907335909,
     -211217309593 / 5846859502534, -4269925059573 / 7827059040749, GAMMA],
    [-872700587467 / 9133579230613, 0, 0, 22348218063261 / 9555858737531, -1143369518992 / 8141816002931,
     -39379526789629 / 19018526304540, 32727382324388 / 42900044865799, GAMMA],
)
EXPLICIT = _square(  # likewise
    [],
    [41 / 100],
    [367902744464 / 2072280473677, 677623207551 / 8224143866563],
    [1268023523408 / 10340822734521, 0, 1029933939417 / 13636558850479],
    [14463281900351 / 6315353703477, 0, 66114435211212 / 5879490589093, -54053170152839 / 4284798021562],
    [14090043504691 / 34967701212078, 0, 15191511035443 / 11219624916014, -18461159152457 / 12425892160975,
     -281667163811 / 9011619295870],
    [19230459214898 / 13134317526959, 0, 21275331358303 / 2942455364971, -38145345988419 / 4862620318723,
     -1 / 8, -1 / 8],
    [-19977161125411 / 11928030595625, 0, -40795976796054 / 6384907823539, 177454434618887 / 12078138498510,
     782672205425 / 8267701900261, -69563011059811 / 9646580694205, 7356628210526 / 4942186776405],
)
EMBEDDED = np.array(  # likewise
    [-975461918565 / 9796059967033, 0, 0, 78070527104295 / 32432590147079, -548382580838 / 3424219808633,
     -33438840321285 / 15594753105479, 3629800801594 / 4656183773603, 4035322873751 / 18575991585200]
)
# fmt: on

# The weights b, the times c, and the d that a stage has of the first one where L is infinite: A d = 0.
WEIGHTS, TIMES = IMPLICIT[-1], IMPLICIT.sum(axis=1).clip(max=1)
STIFF_LIMITS = np.append(1, np.linalg.solve(IMPLICIT[1:, 1:], -IMPLICIT[1:, 0]))

# On u' = z u the implicit half's embedded weights are of order 5 too, and show no error. These differences
# from b are of order 4. Their two free values are chosen to exceed the step's error there
# for -4 < z < 1.5.
_CONDITIONS = [*(TIMES**k for k in range(4)), IMPLICIT @ TIMES**2, STIFF_LIMITS]
IMPLICIT_ERROR = np.linalg.solve(
    [*_CONDITIONS, TIMES**4, IMPLICIT @ IMPLICIT @ TIMES**2], [0] * len(_CONDITIONS) + [-4e-3, 4e-4]
)
