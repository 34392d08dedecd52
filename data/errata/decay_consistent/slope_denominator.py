"""Formula (39) against a difference quotient of (37), with the values of Fig 5."""

from math import exp

from scipy.optimize import brentq

GAMMA0, C, MU, TAU, STEP = 3, 8, 2, 0.5, 1e-4


def loss(tau):
    """mu + x*(tau), from (37)."""
    return brentq(lambda m: GAMMA0 * (1 + C * tau) * exp(-tau * m) - m, MU, 100)


slope = (loss(TAU + STEP) - loss(TAU - STEP)) / (2 * STEP)
spared = GAMMA0 * exp(-TAU * loss(TAU))
numerator = spared * (C - (1 + C * TAU) * loss(TAU))
printed = numerator / (1 + TAU * spared)
amended = numerator / (1 + (1 + C * TAU) * TAU * spared)
print(f"slope {slope:.3f}; (39) as printed {printed:.3f}; amended {amended:.3f}")
assert abs(amended - slope) < 1e-6
assert abs(printed - slope) > 1
