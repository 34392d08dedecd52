"""Invasion rates from multipliers, against Lambert's W and time averages."""

import numpy as np
import pytest
from scipy.special import lambertw

import delaypop as dp

YEAR = 2 * np.pi


def root(births, losses, tau):
    return lambertw(births * tau * np.exp(losses * tau)).real / tau - losses


def seasonal(t, x, z, p):
    """The resident is 1 + swing sin t. The invader's young only follow."""
    wave = p.swing * np.sin(t - 1) + p.swing * np.cos(t) / (1 + p.swing * np.sin(t))
    season = (1 + np.cos(t), 4.0 * (1 < t % YEAR < 1 + YEAR / 4), np.pi * max(np.sin(t - 0.3), 0))[
        int(p.shape)
    ]
    return (
        x[0] * (1 + wave - z[0, 0]),
        p.b * season * z[1, 1] - p.a * x[0] * x[1] - x[1] ** 2 + p.inflow * np.sin(t) ** 2,
        p.b * season * (x[1] - z[1, 1]),
    )


def rivals(t, x, z, p):
    return p.r * x[0] * (1 - z[0, 0] - x[1]), x[1] * (1 - p.a * x[0])


PARAMS = {"swing": 0.5, "b": 1.5, "a": 1, "shape": 0, "inflow": 0}
SEASONAL = dp.Model(seasonal, ["x", "y", "young"], PARAMS, [1, YEAR], period=YEAR)


@pytest.fixture(scope="module")
def cycle():
    return dp.periodic_orbit(SEASONAL, dp.solve(SEASONAL, (0, 20), [1, 0, 0]))


def test_against_a_seasonal_cycle(cycle):
    rate = dp.invasion_rate(SEASONAL, cycle, "y")
    assert type(rate) is float
    assert rate == pytest.approx(0.0558780873, abs=1e-9)


@pytest.mark.parametrize(("b", "a"), [(0.3, 1), (40, 1), (1e-9, 3), (2, 10)])
def test_other_invaders_of_the_same_cycle(cycle, b, a):
    rate = dp.invasion_rate(SEASONAL.replace(b=b, a=a), cycle, ["y", "young"])
    assert rate == pytest.approx(root(b, a, YEAR), abs=1e-7)


def test_multiplier_too_small_for_floating_point(cycle):
    model = SEASONAL.replace(b=0, a=200, swing=0.01)
    assert dp.invasion_rate(model, cycle, "y") == pytest.approx(-200, rel=1e-8)


@pytest.mark.parametrize(("shape", "tolerance"), [(0, 1e-8), (1, 1e-8), (2, 1e-6)])
def test_resident_at_rest_and_a_breeding_season(shape, tolerance):
    rate = dp.invasion_rate(SEASONAL.replace(swing=0, shape=shape), [1, 0, 0], "y")
    assert rate == pytest.approx(root(1.5, 1, YEAR), abs=tolerance)


def test_against_a_cycle_that_is_unstable():
    def circle(t, x, z, p):
        growth = x[0] ** 2 + x[1] ** 2 - 1
        return p.sign * growth * x[0] - x[1], p.sign * growth * x[1] + x[0], x[2] * (x[0] ** 2 - 0.2)

    model = dp.Model(circle, ["u", "v", "y"], {"sign": -1})
    orbit = dp.periodic_orbit(model, dp.solve(model, (0, 30), [1, 0, 0]))
    assert dp.invasion_rate(model.replace(sign=1), orbit, "y") == pytest.approx(0.3, abs=1e-8)


def test_orbit_of_another_resident_is_fitted_first():
    model = dp.Model(rivals, ["x", "y"], {"r": 2, "a": 1.25}, [1])
    orbit = dp.periodic_orbit(model, dp.solve(model, (0, 40), [0.5, 0]))
    for r in (2, 2.3):  # the resident's mean is 1, however it cycles
        assert dp.invasion_rate(model.replace(r=r), orbit, "y") == pytest.approx(-0.25, abs=1e-8)
    with pytest.raises(dp.ConvergenceError, match="no periodic orbit"):
        dp.invasion_rate(model.replace(r=1), orbit, "y")


def test_refusals(cycle):
    with pytest.raises(ValueError, match="x is present"):
        dp.invasion_rate(SEASONAL, cycle, "x")
    with pytest.raises(ValueError, match="y is produced"):
        dp.invasion_rate(SEASONAL.replace(inflow=0.1), cycle, "y")
    with pytest.raises(ValueError, match="not an equilibrium in every season"):
        dp.invasion_rate(SEASONAL, [1, 0, 0], "y")
