"""The models' equations written out by hand for SciPy. Nothing here uses the product."""

import numpy as np
from scipy.integrate import solve_ivp


def food_chain_cells(n, seed=0):
    rng = np.random.default_rng(seed)
    ranges = {
        "M_C": (0.25, 4),
        "M_Pa": (0.3, 1),
        "M_R": (0.05, 0.5),
        "b": (0.1, 100),
        "c": (1e-5, 0.1),
    }
    cells = {name: np.exp(rng.uniform(*np.log(span), n)) for name, span in ranges.items()}
    return cells | {"period": rng.choice([5.0, 10, 20, 40], n)}


def attack(f, eater, food):
    return f * (1 + (eater / food) ** -0.5) * (1 - np.exp(-((eater / food) ** 2)))


def food_chain(
    M_C=1.0, M_Pa=0.5, M_R=0.1, b=100.0, c=1e-5, period=40.0, end=200.0,
    as_published=True, per_adult=False, dense=False,
):  # fmt: skip
    """ln C, ln Pj, Pa and ln R at the end or, if dense, SciPy's solution for each period."""
    M_Pj = 0.3
    phi_j, phi_a = attack(0.3, M_C, M_Pj), attack(0.1, M_C, M_Pa)
    graze_j, graze_a = attack(0.4, M_Pj, M_R), attack(0.4, M_Pa, M_R)
    H_j = 0.2 / (0.2 * phi_j) * M_C**0.75 / M_Pj
    H_a = 0.3 / (0.7 * (phi_j if as_published else phi_a)) * M_C**0.75 / M_Pa
    H_jR = 0.2 / (0.3 * graze_j) * M_Pj**0.75 / M_R
    H_aR = 0.4 / (0.5 * graze_a) * M_Pa**0.75 / M_R
    r, K, G = 2.7 * M_R**-0.25, 15.2 * M_R**-0.75, 53 * M_Pa**0.27
    d_C, d_j, d_a = (0.74 * mass**-0.25 for mass in (M_C, M_Pj, M_Pa))

    def rates(t, y):
        C, Pj, Pa, R = np.exp(y[0]), np.exp(y[1]), y[2], np.exp(y[3])
        u = 0.2 * M_Pj / M_C * phi_j / (1 + Pj / H_j)
        w = 0.7 * M_Pa / M_C * phi_a / (1 + Pa / H_a)
        grazing = graze_j * Pj / (1 + R / H_jR) + graze_a * Pa / (1 + R / H_aR)
        adults = G * Pj - Pa * (d_a + w * C)
        return u * Pj + w * Pa - d_C, -G - d_j - u * C, adults, r * (1 - R / K) - grazing

    y, pieces = np.array([np.log(100), np.log(160), 140, np.log(100)]), []
    with np.errstate(all="ignore"):
        for k in range(round(end / period)):
            if k:
                births = b * np.exp(-c * np.exp(y[3])) * (y[2] if per_adult else 1)
                y[:2] = np.log(np.exp(y[:2]) + np.array([100, births]))
            piece = solve_ivp(
                rates, (k * period, (k + 1) * period), y, "DOP853",
                rtol=1e-11, atol=[1e-11, 1e-11, 1e-300, 1e-11], dense_output=dense,
            )  # fmt: skip
            y = piece.y[:, -1].copy()
            pieces.append(piece.sol)
    return pieces if dense else y


def invasion(M_P=100.0, M_R=0.5, b=3.2, c=0.7, end=5, as_published=True):
    """P, Cj, Ca, Aj, Aa and R at the end."""
    mass = np.array([1.0, 2.5, 0.8, 1.5])  # Cj, Ca, Aj, Aa
    e_P, e_R = np.array([0.2, 0.7, 0.5, 0.4]), np.array([0.3, 0.5, 0.2, 0.5])
    phi_P, phi_R = attack(np.array([0.3, 0.1, 0.5, 0.2]), M_P, mass), attack(0.4, mass, M_R)
    basis = phi_P[[0, 0, 2, 2]] if as_published else phi_P
    H_P = np.array([0.2, 0.3, 0.2, 0.3]) / (e_P * basis) * M_P**0.75 / mass
    H_R = np.array([0.2, 0.4, 0.2, 0.4]) / (e_R * phi_R) * mass**0.75 / M_R
    d, G = 0.74 * mass**-0.25, 53 * mass[[1, 3]] ** 0.27

    def rates(t, y):
        P, R = np.exp(y[0]), np.exp(y[5])
        prey = np.array([np.exp(y[1]), y[2], np.exp(y[3]), y[4]])
        eaten, grazing = phi_P / (1 + prey / H_P), phi_R / (1 + R / H_R)
        lost = phi_P[3] / (1 + prey[3] / H_R[3]) if as_published else eaten[3]
        gain = e_R * M_R / mass * grazing * R
        return (
            (e_P * mass / M_P * eaten) @ prey - 0.74 * M_P**-0.25,
            -d[0] - G[0] - P,
            G[0] * prey[0] + prey[1] * (gain[1] - d[1] - eaten[1] * P),
            -d[2] - G[1] - P,
            G[1] * prey[2] + prey[3] * (gain[3] - d[3] - lost * P),
            2.7 * M_R**-0.25 * (1 - R / (15.2 * M_R**-0.75)) - grazing @ prey,
        )

    logs, x = np.array([1, 1, 0, 1, 0, 1], bool), np.array([18, 160, 140, 160, 240, M_R], float)
    with np.errstate(all="ignore"):
        for k in range(end):
            if k:
                x = x + np.array([6, b * x[2] * x[5], 0, c * x[4] * x[5], 0, 40])
            y, atol = np.where(logs, np.log(x), x), np.where(logs, 1e-11, 1e-300)
            y = solve_ivp(rates, (0, 1), y, "DOP853", rtol=1e-11, atol=atol).y[:, -1]
            x = np.where(logs, np.exp(y), y)
    return x
