"""x*(tau) of (37) has a peak at a positive delay for gamma0 = 3, and none for 10."""

import numpy as np
from scipy.optimize import brentq

C, MU = 8, 2
DELAYS = np.linspace(0, 1.4, 1401)  # all below the threshold delay


def capacity(gamma0, tau):
    def left_side(x):
        return gamma0 * (1 + C * tau) * np.exp(-tau * (MU + x)) - (MU + x)

    return brentq(left_side, 0, 100)


def curve(gamma0):
    assert gamma0 > MU
    sizes = np.array([capacity(gamma0, tau) for tau in DELAYS])
    print(f"gamma0 = {gamma0}: x*(0) = {sizes[0]:.3f};", end=" ")
    print(f"the greatest x* is {sizes.max():.3f}, at tau = {DELAYS[sizes.argmax()]:.3f}")
    return sizes


assert curve(3).argmax() > 0  # Fig 5
assert (np.diff(curve(10)) < 0).all()  # so any shorter delay invades
