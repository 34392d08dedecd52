"""From a transcritical point to the other equilibrium, and from a doubling to the doubled cycle."""

import numpy as np
import pytest

import delaypop as dp


def competition(t, x, z, p):
    return x[0] * (p.r - x[0] ** p.theta - 0.5 * x[1]), x[1] * (1 - z[0, 1] - 0.4 * x[0])


def latent(t, x, z, p):
    new = p.b * x[0] * z[0, 2] / 1e6
    return 0.02 * x[3] - new, new - 0.2 * x[1], 0.2 * x[1] - 0.1 * x[2], 0.1 * x[2] - 0.02 * x[3]


def curved(t, x, z, p):
    return (x[0] - np.exp(p.a)) * (1 + p.slope * p.a - p.a**2 - x[0])


COMPETITION = dp.Model(competition, ["x", "y"], {"r": 0.2, "theta": 1}, [0.5])
MACKEY_GLASS = dp.Model(lambda t, x, z, p: 2 * z[0] / (1 + z[0] ** 10) - x, ["x"], {"tau": 0.3}, ["tau"])


def switched(model, x, parameter, bounds):
    (point,) = dp.follow_equilibrium(model, x, parameter, bounds).bifurcations
    return dp.follow_equilibrium(model, point, parameter, bounds)


@pytest.mark.parametrize("theta", [1, 0.25, 1.5])
def test_from_a_face_to_coexistence_and_back(theta):
    model = COMPETITION.replace(theta=theta)
    inner = switched(model, [0, 1], "r", (0, 1))
    x = inner.x[:, 0]
    np.testing.assert_allclose(0.5 - 0.2 * x + np.sign(x) * np.abs(x) ** theta, inner.values, atol=1e-9)
    assert inner.values.max() == 1
    (point,) = [point for point in inner.bifurcations if point.kind == "transcritical"]
    assert point.value == pytest.approx(0.5, abs=1e-8)
    face = dp.follow_equilibrium(model, point, "r", (0, 1))
    assert (face.x == [0, 1]).all()
    assert (face.values[0], face.values[-1]) == (0, 1)


@pytest.mark.parametrize("bounds", [(0.5, 1), (0.7, 1), (0, 0.4)])
def test_crossing_on_or_outside_the_bounds(bounds):
    (point,) = dp.follow_equilibrium(COMPETITION, [0, 1], "r", (0, 1)).bifurcations
    branch = dp.follow_equilibrium(COMPETITION, point, "r", bounds)
    np.testing.assert_allclose(branch.x[:, 0], (branch.values - 0.5) / 0.8, atol=1e-9)
    assert (branch.values[0], branch.values[-1]) == bounds


def test_from_no_disease_to_endemic_and_back():
    model = dp.Model(latent, list("SEIR"), {"b": 0.05}, [2])
    endemic = switched(model, [1e6, 0, 0, 0], "b", (0.05, 0.4))
    np.testing.assert_allclose(endemic.x[:, 0], 1e5 / endemic.values, rtol=1e-8)
    np.testing.assert_allclose(endemic.x.sum(axis=1), 1e6, rtol=1e-10)
    assert not dp.follow_equilibrium(model, endemic.bifurcations[0], "b", (0.05, 0.4)).x[:, 1:].any()


@pytest.mark.parametrize("slope", [-1, 0, 0.9])
def test_two_curved_branches(slope):
    model = dp.Model(curved, ["x"], {"a": 0.5, "slope": slope})
    other = switched(model, np.exp(0.5), "a", (-0.05, 0.5))
    np.testing.assert_allclose(other.x[:, 0], 1 + slope * other.values - other.values**2, atol=1e-8)
    first = dp.follow_equilibrium(model, other.bifurcations[0], "a", (-0.05, 0.5))
    np.testing.assert_allclose(first.x[:, 0], np.exp(first.values), atol=1e-8)


def test_pitchfork():
    model = dp.Model(lambda t, x, z, p: p.a * x[0] - z[0, 0] ** 3, ["x"], {"a": -1}, [0.1])
    branch = switched(model, 0, "a", (-1, 1))
    np.testing.assert_allclose(branch.x[:, 0] ** 2, branch.values, atol=1e-9)
    assert np.ptp(branch.x) == pytest.approx(2)


def test_mackey_glass_cascade_with_no_simulated_start():
    point = dp.follow_equilibrium(MACKEY_GLASS, 1, "tau", (0.3, 1)).bifurcations[0]
    points = []
    for end in (1.4, 1.6, 1.64, 1.635):
        branch = dp.follow_orbit(MACKEY_GLASS, point, "tau", (0.3, end))
        points += branch.bifurcations[:1]
        point = points[-1]
    assert [point.kind for point in points] == ["period_doubling"] * 3
    np.testing.assert_allclose([point.value for point in points], [1.32492, 1.57930, 1.63127], atol=1e-5)
    # A run knows nothing of the collocation, and past the third doubling it closes after eight loops.
    orbit = branch.orbits[-1]
    assert (branch.stable.all(), branch.values[-1]) == (True, 1.635)
    run = dp.solve(orbit.model, (0, 3000), 0.5, rtol=1e-10)
    np.testing.assert_allclose(run(3000 - orbit.period), run(3000), rtol=1e-6)
    assert abs(run(3000 - orbit.period / 2) - run(3000)) > 1e-4
    np.testing.assert_allclose(orbit.range(), run.range(after=2900), rtol=1e-6)

    with pytest.raises(dp.ConvergenceError, match="widen bounds"):
        dp.follow_orbit(MACKEY_GLASS, points[0], "tau", (1, 1.3))


def test_bad_starts():
    (point,) = dp.follow_equilibrium(COMPETITION, [0, 1], "r", (0, 1)).bifurcations
    with pytest.raises(ValueError, match="other parameters differ"):
        dp.follow_equilibrium(COMPETITION.replace(theta=2), point, "r", (0, 1))
    with pytest.raises(ValueError, match="transcritical point in 'r'"):
        dp.follow_equilibrium(COMPETITION, point, "theta", (1, 2))
    with pytest.raises(TypeError, match="start must be"):
        dp.follow_orbit(COMPETITION, point, "r", (0, 1))
    (hopf,) = dp.follow_equilibrium(MACKEY_GLASS, 1, "tau", (0.3, 1)).bifurcations
    with pytest.raises(ValueError, match="or a transcritical point"):
        dp.follow_equilibrium(MACKEY_GLASS, hopf, "tau", (0.3, 1))
