"""A case that meets the hypotheses of Theorem 6.1, in which species 2 invades."""

from math import exp, log

from scipy.optimize import brentq

r1, r2, a12, a21, mu1, mu2 = 0.9, 0.5, 0.5, 1, 0.8, 0.5
c, b, tau = 0.1, 1, 1  # both c_i, and all four b_ij

log_a1, log_a2 = r1 - c * tau - log(mu1), r2 - c * tau - log(mu2)
left = [c / (mu * (c * exp(c * tau) + b * (exp(c * tau) - 1))) for mu in (mu1, mu2)]
least = min(log(mu2) / log(mu1), c / c, b / b, a21, 1 / a12)
assert min(log_a1, log_a2) > 0 and max(left) <= 1 and r2 / r1 < least
print(f"log A1 = {log_a1:.3f} and log A2 = {log_a2:.3f}")
print(f"(6.3): {left[0]:.3f} and {left[1]:.3f} are below 1")
print(f"r2/r1 = {r2 / r1:.3f} is below the least of the ratios, {least:.3f}")


def larvae(u):
    """b times the integral of x1 over [0, tau], from the eggs of the adults (u, 0)."""
    return log(1 + b * u * exp(r1 - u) * (1 - exp(-c * tau)) / c)


u1 = brentq(lambda u: log_a1 - u - larvae(u), 0, 1)  # h1(u1*, 0) = 1
log_h2 = log_a2 - a21 * u1 - larvae(u1)
assert log_h2 > 0
print(f"u1* = {u1:.3f} and log h2(u1*, 0) = {log_h2:.3f}")
