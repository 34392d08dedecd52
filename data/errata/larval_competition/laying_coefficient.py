"""Cases against Theorems 5.2 and 5.3. Both have tau = 1."""

import numpy as np
from numpy import array, exp, log
from scipy.integrate import odeint
from scipy.optimize import fsolve


def closed_forms(p, c, b, mu):
    """log A, k, and the integrals of (5.5) as printed and as in (A.1)."""
    log_a, k = log(p / mu) - c, log(p) / (p - 1)
    s = b.diagonal() * p * (1 - exp(-c)) / c
    u = (exp(log_a) - 1) / (1 + s)  # u1* and u2*
    larvae = log(1 + s * u / (1 + u)) / b.diagonal()
    rest, adults = log_a - b[[0, 1], [1, 0]] * larvae[::-1], log(1 + u[::-1])
    assert (log_a > 0).all() and (p > 1).all()
    return log_a, k, rest - k / k[::-1] * adults, rest - adults


p, c, b = array([15, 5]), array([2, 0.8]), array([[0.01, 0.01], [0.02, 0.02]])
log_a, k, _, log_h = closed_forms(p, c, b, mu=1)
left, right = log_a[1] / log_a[0], min(*b[1] / b[0], k[1] / k[0])
assert left < right and log_h[1] > 0
print(f"(5.7): {left:.3f} < {right:.3f}, but log h2(u1*, 0) = {log_h[1]:.3f}")

p, c, b = array([200, 45]), array([7, 0.4]), array([[17, 12], [53, 120]])
mu = array([0.0065, 0.0007])
_, k, printed, log_h = closed_forms(p, c, b, mu)
low, high = b[1] / b[0]
assert low < k[1] / k[0] < high and min(*printed, *log_h) > 0
print(f"(5.11): {low:.2f} < {k[1] / k[0]:.2f} < {high:.2f}")
print("(5.5):", log_h.round(3), "or as printed", printed.round(3))


def residual(v):
    """log Delta(u) - log u at u = exp(v), with (2.7) solved for log x."""
    eggs = log(p) + v - log(1 + exp(v).sum())
    young = odeint(lambda w, t: -c - b @ exp(w), eggs, [0, 1], rtol=1e-12, atol=1e-12)
    return young[-1] - log(mu) - v


first, second = (fsolve(residual, log(u)) for u in ([0.02, 7], [0.055, 0.08]))
assert np.allclose([residual(first), residual(second)], 0) and first[1] > second[1] + 1
print("two interior equilibria:", exp(first).round(4), exp(second).round(4))
