"""The coefficients under (34) for Specification II, against F as first defined."""

import numpy as np

ax, ay, bx, by = 3 / 2, 5 / 4, 3 / 4, 1 / 2
P, B, Q = ax * ay, bx * by, ax**2 + ay**2
x = np.polynomial.Polynomial([0, 1])  # omega squared
left_of_18 = (x + B) ** 2 + (ax**2 - ay**2) * x - P**2
F = left_of_18**2 - 4 * ax**2 * x * (ay**2 - B - x) ** 2
F1, F2 = (x**2 - (Q - 2 * B) * x + c**2 for c in (P - B, P + B))
assert np.allclose(F.coef, (F1 * F2).coef)

a3, rest = -2 * (Q - 2 * B), ax**4 + ay**4 - 2 * B * (2 * Q - 3 * B)
printed, repaired = [a3, rest + 4 * P**4], [a3 * (P**2 + B**2), rest + 4 * P**2]
assert not np.isclose(printed, F.coef[1:3]).any()
assert np.allclose(repaired, F.coef[1:3])
print("As printed: a1 = {:.3f}, a2 = {:.3f}".format(*printed))
print("F itself:   a1 = {:.3f}, a2 = {:.3f}".format(*F.coef[1:3]))
