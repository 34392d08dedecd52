"""A pair with a12 = 2 + 1.5 sin t meets (i) and (ii) as printed, and x1 tends to 0."""

from mpmath import iv

# B = tau = a11 = a22 = 1 and there are no distributed delays, so gamma = 1.
mean, swing, a21, phi1, phi2 = map(iv.mpf, ("2", "1.5", "2", "0.05", "1"))
top, decay, ripple, shift = map(iv.mpf, ("0.07", "0.1", "0.65", "0.25"))
assert mean - swing < 1 and 1 / a21 < 1  # (i) as printed, and (ii)
assert mean + swing > 1  # (i) with the supremum fails


def wobble(t):  # E(t) = top exp(-decay t + wobble(t))
    return ripple * (iv.cos(t + shift) - 1)


def room(t):  # (E'(t) - E(t - 1) + floor a12(t) E(t)) / E(t), of period 2 pi
    slope = -decay - ripple * iv.sin(t + shift)
    gain = iv.exp(decay + wobble(t - 1) - wobble(t))
    return slope - gain + floor * (mean + swing * iv.sin(t))


floor = 1 - a21 * top  # of x2, while x1 <= E
pieces = [iv.mpf([k, k + 1]) / 200 for k in range(200)]  # they cover [0, 1]
at_start = min((top * iv.exp(decay * s + wobble(-s)) - phi1).a for s in pieces)
later = min(room(2 * iv.pi * s).a for s in pieces)
assert phi2 > floor > 0 and at_start > 0 and later > 0
print(f"(i): 1 > {float((mean - swing).b):.1f}, (ii): {float((1 / a21).b):.1f} < 1")
print(f"x2 stays above {float(floor.a):.2f}")
print(f"lower bound of E - x1 on [-1, 0]: {float(at_start):.4f}")
print(f"lower bound of the room in the reverse inequality: {float(later):.2f}")
