"""A Ricker map of Section 3.2 with a negative determinant in every box of (S1)."""

import numpy as np

r, a = np.array([0.9, 0.5]), np.array([[1, 0.5], [1, 1]])
assert ((r > 0) & (r < 1)).all() and (a > 0).all()


def ricker(u):
    return u * np.exp(r - a @ u)


# A box that holds the images of (1, 0) and (0, 1) holds this point.
x, y = point = np.array([ricker(np.array([1, 0]))[0], ricker(np.array([0, 1]))[1]])
factor = (1 - x) * (1 - y) - a[0, 1] * a[1, 0] * x * y
slopes = [(ricker(point + d) - ricker(point - d)) / 2e-6 for d in 1e-6 * np.eye(2)]
determinant = np.linalg.det(slopes)
assert np.isclose(determinant, factor * np.exp(r - a @ point).prod())
assert determinant < 0
print(f"at ({x:.3f}, {y:.3f}): (1 - x)(1 - y) - a12 a21 x y = {factor:.3f}")
print(f"the determinant, by differences: {determinant:.3f}")
