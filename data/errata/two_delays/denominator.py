"""Equation (26) for Specification I at tau_x = 0, with d_x as printed and repaired."""

from math import asin, isclose, sqrt

alpha, beta = 4 / 3, 2 / 3
omega = sqrt(alpha**2 - beta**2)
m, n = -((alpha * beta) ** 2), 2 * alpha**3 * omega  # (24) and (25)
printed, repaired = alpha**2 * (1 + omega**2), alpha**2 * (alpha**2 + omega**2)
print(f"As printed: cos = {-m / printed:.3f}, sin = {n / printed:.3f}")
print(f"Repaired:   cos = {-m / repaired:.3f}, sin = {n / repaired:.3f}")
assert n / printed > 1
assert isclose(m**2 + n**2, repaired**2)
print(f"tau_y = {asin(n / repaired) / omega:.3f}")
