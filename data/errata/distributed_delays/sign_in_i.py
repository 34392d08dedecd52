"""A pair with C11+ = 0.5 meets (i) and (ii) as printed, and x1 tends to 0."""

from math import exp

# B = tau = a11 = a22 = 1 and every C- is 0, so gamma = 1.
a12, a21, c11, phi1, phi2 = 1.3, 3, 0.5, 0.05, 1
assert a12 - c11 < 1 and 1 / a21 < 1 - c11  # (i) as printed, and (ii)
assert a12 + c11 > 1  # (i) with the plus sign fails

top, decay = 0.055, 0.03  # E(t) = top exp(-decay t)
floor = 1 - a21 * top  # of x2, while x1 <= E
growth = exp(decay) - a12 * floor  # the most that x1' / x1 can be where x1 meets E
assert phi1 < top and phi2 > floor > 0 and growth < -decay
print(f"(i): 1 > {a12 - c11:.1f}, (ii): {1 / a21:.3f} < {1 - c11:.1f}")
print(f"x2 stays above {floor:.3f}, so a12 x2 above {a12 * floor:.4f}")
print(f"where x1 meets E, x1'/x1 is at most {growth:.3f}, and E'/E is {-decay}")
