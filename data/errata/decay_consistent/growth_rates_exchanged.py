"""The regions of the points of Figs 3 and 4, from equation (31) alone."""

from math import exp

from scipy.optimize import brentq

MU = 0.5
FIGURES = {3: (1, 1.5, 0.8, 1), 4: (1, 0.5, 1.2, 1)}  # alpha1, alpha2, kappa1, kappa2
POINTS = [(3, 1, 1.5, "C"), (3, 1, 2, "A"), (3, 1.5, 1, "B"), (4, 1, 1, "C")]


def capacity(gamma, kappa, tau):
    loss = brentq(lambda m: gamma * exp(-tau * m) - m, MU, gamma)  # needs R0 > 1
    return (loss - MU) / kappa


def misplaced(gamma1, gamma2):
    print(f"gamma = ({gamma1}, {gamma2})")
    count = 0
    for figure, tau1, tau2, stated in POINTS:
        alpha1, alpha2, kappa1, kappa2 = FIGURES[figure]
        x1, x2 = capacity(gamma1, kappa1, tau1), capacity(gamma2, kappa2, tau2)
        invades = kappa1 * x1 > alpha2 * x2, kappa2 * x2 > alpha1 * x1
        region = {(True, False): "A", (False, True): "B"}.get(invades, "C")
        print(f"  Fig {figure}, tau = ({tau1:.1f}, {tau2:.1f}):", end=" ")
        print(f"x* = ({x1:.3f}, {x2:.3f}), region {region}, stated {stated}")
        count += region != stated
    return count


assert misplaced(2, 1.5) == 3
assert misplaced(1.5, 2) == 0
