"""Without `atol`: troughs, units, variables at or about zero, underflow and rounding noise."""

import math
import warnings

import numpy as np
import pytest
from scipy.stats import gamma

import delaypop as dp
from delaypop.compendium.notebook.independent import by_steps

pytestmark = pytest.mark.filterwarnings("error::delaypop.AccuracyWarning")


def hutchinson(t, x, z, p):
    return p.r * x[0] * (1 - z[0, 0] / p.K)


def linear(t, x, z, p):
    return p.a * x[0] + p.b * z[0, 0]


HUTCHINSON = dp.Model(hutchinson, ["x"], {"r": 4, "K": 1}, [1])
LINEAR = dp.Model(linear, ["x"], {"a": -1, "b": 0}, [1])
TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12}


def in_logarithms(r, end):
    run = by_steps(lambda t, u, past: r * (1 - np.exp(past(t - 1))), math.log(0.5), end, 1, **TIGHT)
    return lambda t: math.exp(run(t)[0])


@pytest.mark.parametrize("unit", [1, 1e-40, 1e30])
def test_a_deep_trough_in_any_unit(unit):
    solution = dp.solve(HUTCHINSON.replace(K=unit), (0, 200), 0.5 * unit)
    assert solution([18, 200])[0] / unit == pytest.approx([0.00055352, 0.0623004], rel=1e-4)
    assert solution.range()[0, 0] > 0


def test_a_trough_below_1e_minus_100():
    solution, exact = dp.solve(HUTCHINSON.replace(r=5.7), (0, 70), 0.5), in_logarithms(5.7, 70)
    assert solution.range()[0, 0] < 1e-100
    times = np.arange(5, 70, 5)
    assert solution(times)[0] == pytest.approx([exact(t) for t in times], rel=1e-3, abs=0)


def test_an_epidemic_waits_for_its_susceptibles():
    def sir(t, x, z, p):
        return p.m * (1 - x[0]) - x[0] * x[1], z[0, 0] * z[0, 1] - (0.2 + p.m) * x[1]

    solution = dp.solve(dp.Model(sir, ["S", "I"], {"m": 1 / 25550}, [8]), (0, 21900), (1, 1e-6))
    times = np.arange(21900)
    outbreaks = times[1:][np.diff((solution(times)[1] > 1e-4).astype(int)) > 0] / 365
    assert outbreaks == pytest.approx([0.08, 38.65], abs=0.01)


def test_growth_after_a_long_decay():
    model = dp.Model(lambda t, x, z, p: -x[0] if t < 50 else x[0] * (1 - z[0, 0]), ["x"], delays=[1])
    assert dp.solve(model, (0, 99), 1)(99)[0] == pytest.approx(0.3223745, rel=1e-6)


@pytest.mark.parametrize("start", [0, 1e5])
def test_a_chain_that_starts_empty(start):
    def chain(t, x, z, p):
        change = -x.copy()
        change[1:] += x[:-1]
        return change

    model = dp.Model(chain, [f"x{i}" for i in range(20)])
    solution = dp.solve(model, (start, start + 40), np.eye(20)[0])
    for t in (0.5, 40):
        assert solution(start + t) == pytest.approx(gamma.pdf(t, np.arange(1, 21)), rel=1e-5, abs=0)
    assert len(solution.t) < 2000


@pytest.mark.parametrize(("a", "b"), [(-1, 0), (-1, 0.3), (0, -1), (-0.1, -0.2)])
def test_endless_decay_is_quick_and_keeps_its_sign(a, b):
    model = LINEAR.replace(a=a, b=b)
    solution, absolute = dp.solve(model, (0, 1e5), 1), dp.solve(model, (0, 1e5), 1, atol=1e-12)
    assert len(solution.t) < 2 * len(absolute.t) + 3000
    assert abs(solution(1e5)[0]) < (1e-10 if b == -1 else 1e-299)
    assert b == -1 or solution.range()[0, 0] > 0


def test_a_source_that_switches_on_at_a_threshold():
    model = dp.Model(lambda t, x, z, p: (1.0, 20.0 * (x[0] > 5000)), ["x", "caught"])
    assert dp.solve(model, (0, 6000), 0)(6000)[1] == pytest.approx(20000, rel=1e-9)


def test_a_slope_that_is_all_but_infinite_at_the_start():
    model = dp.Model(lambda t, x, z, p: 1 / math.sqrt(t + 1e-40), ["x"])
    assert dp.solve(model, (0, 9), 0)(9)[0] == pytest.approx(6, rel=1e-7)


def test_a_tank_that_runs_dry():
    model = dp.Model(lambda t, x, z, p: -2 * math.sqrt(max(x[0], 0)), ["x"])
    assert dp.solve(model, (0, 5), 1)([0.5, 5])[0] == pytest.approx([0.25, 0], abs=1e-10)


@pytest.mark.parametrize(
    ("rhs", "history", "final"),
    [
        (lambda t, x, z, p: (1 - math.exp(z[0, 0] / 4), 0), (1, 1), (0, 1)),
        (lambda t, x, z, p: (0.3 - 0.7 * x[0], 0.7 * z[0, 0] - 0.3 - x[1]), (1, 1), (3 / 7, 0)),
        (lambda t, x, z, p: (math.cos(t), x[0] * 0.1 * 3 - 0.3 * x[0] - x[1]), (0, 0), (math.sin(400), 0)),
        (lambda t, x, z, p: (math.sin(t) ** 2 + math.cos(t) ** 2 - 1 - x[0], 0), (0, 0), (0, 0)),
    ],
)
def test_a_variable_that_sinks_into_rounding_noise_is_not_chased(rhs, history, final):
    solution = dp.solve(dp.Model(rhs, ["x", "y"], delays=[1]), (0, 400), history, max_steps=20_000)
    assert solution(400) == pytest.approx(final, abs=1e-7)


def test_a_small_steady_variable_keeps_its_digits():
    model = dp.Model(lambda t, x, z, p: (1 - x[0], 50 * (3e-20 * x[0] - x[1])), ["x", "y"])
    assert dp.solve(model, (0, 1000), (2, 1))(1000)[1] == pytest.approx(3e-20, rel=1e-6, abs=0)


@pytest.mark.parametrize("atol", [None, 0])
def test_growing_back_from_underflow_is_announced(atol):
    with pytest.warns(dp.AccuracyWarning, match="x fell below 1e-300.*logarithms"):
        solution = dp.solve(HUTCHINSON.replace(r=7), (0, 300), 0.5, atol=atol)
    assert solution.range()[0, 0] > 0
    assert "logarithms" in solution.warning


def test_so_it_is_across_a_restart_and_in_a_sweep():
    lost = dp.solve(LINEAR, (0, 1000), 1)
    with pytest.warns(dp.AccuracyWarning):
        dp.solve(LINEAR.replace(a=1), (1000, 1100), lost)
    with pytest.warns(dp.AccuracyWarning, match="1 of 2 runs"):
        swept = dp.sweep(HUTCHINSON, {"r": [2, 7]}, (0, 100), 0.5, record="final")
    assert list(swept.doubtful) == [1]


def test_growing_back_from_rounding_noise_is_announced():
    model = dp.Model(lambda t, x, z, p: (1 - math.exp(x[0])) if t < 100 else x[0], ["x"])
    with pytest.warns(dp.AccuracyWarning, match="expm1"):
        dp.solve(model, (0, 140), 1)


@pytest.mark.parametrize("dose", [lambda t: 1.0 * (t > 900), lambda t: math.exp(-((t - 900) ** 2))])
def test_an_inflow_after_underflow_is_no_cause_for_doubt(dose):
    model = dp.Model(lambda t, x, z, p: (dose(t) - x[0], x[0] - 2 * x[1]), ["x", "y"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert dp.solve(model, (0, 901), 1)(901).min() > 0.1


def test_an_explicit_atol_is_an_absolute_floor():
    loose, default = dp.solve(LINEAR, (0, 100), 1, atol=1e-6), dp.solve(LINEAR, (0, 100), 1)
    assert len(loose.t) < len(default.t) / 3
    assert default(100)[0] == pytest.approx(math.exp(-100), rel=1e-6, abs=0)


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize("r", [0.3, 1])
def test_a_run_at_rest_has_no_maxima(r, rtol):
    model = HUTCHINSON.replace(r=r, K=100)
    assert len(dp.solve(model, (0, 3000), 50, rtol=rtol).maxima(after=500)[0]) == 0
    swept = dp.sweep(model, {"r": [r]}, (0, 3000), 50, record="maxima", transient=500, rtol=rtol)
    assert len(swept.values[0][0]) == 0


def test_a_slight_oscillation_keeps_its_maxima():
    model = dp.Model(lambda t, x, z, p: 1e-5 * math.cos(t), ["x"])
    assert dp.solve(model, (0, 20 * math.pi), 1).maxima()[0] == pytest.approx([1 + 1e-5] * 10, abs=1e-7)


def waltman(t, x, z, p):
    a, b, u, v = 5e4 * x[0] * x[1], 1e5 * x[0] * x[3], z[0], z[1]
    first, second = t >= 35, t >= 197
    return (
        -a - b,
        -a + 9e4 * u[0] * u[1] * first,
        a,
        -b - 0.002 * x[3] + 1e6 * v[0] * v[1] * second,
        first * (x[0] * x[1] + x[2]) / (u[0] * u[1] + u[2]),
        second * (1e-12 + x[1] + x[2]) / (1e-12 + v[1] + v[2]),
    )


def waltman_by_integrals(h):
    """y1 to y4 and y6 by Heun's method, with each lag found from the integral that stays constant over it."""
    y, onsets = [[5e-6, 1e-15, 0, 0, 0, 0]], [round(35 / h), round(197 / h)]
    places, then = [0, 0], [0, 0]

    def slopes(n):
        x, earlier = y[-1], [0, 0]
        for k in (k for k in (0, 1) if n >= onsets[k]):
            target = x[4 + k] - y[onsets[k]][4 + k]
            while places[k] < len(y) - 2 and y[places[k] + 1][4 + k] < target:
                places[k] += 1
            a, b = y[places[k]], y[places[k] + 1]
            share = (target - a[4 + k]) / (b[4 + k] - a[4 + k])
            earlier[k] = (a[0] + share * (b[0] - a[0])) * (a[1] + share * (b[1] - a[1]))
            then[k] = (places[k] + share) * h
        bound, cleared = 5e4 * x[0] * x[1], 1e5 * x[0] * x[3]
        antibodies = 1e6 * earlier[1] - cleared - 0.002 * x[3]
        return (
            -bound - cleared,
            9e4 * earlier[0] - bound,
            bound,
            antibodies,
            x[0] * x[1] + x[2],
            1e-12 + x[1] + x[2],
        )

    for n in range(round(300 / h)):
        first = slopes(n)
        y.append([x + h * a for x, a in zip(y[n], first, strict=True)])
        y[-1] = [x + h * (a + b) / 2 for x, a, b in zip(y[n], first, slopes(n), strict=True)]
    return [*y[-1][:4], then[1]]


def test_waltmans_antibodies():
    lags = [lambda t, x, p: t - x[4], lambda t, x, p: t - x[5]]
    model, exact = dp.Model(waltman, [f"y{i}" for i in range(1, 7)], delays=lags), waltman_by_integrals(2e-3)
    for options in ({}, {"atol": 1e-24}, {"atol": 0, "rtol": 1e-10, "jumps": [35, 197]}):
        final = dp.solve(model, (0, 300), (5e-6, 1e-15, 0, 0, 0, 0), **options)(300)
        assert final[[0, 1, 2, 3, 5]] == pytest.approx(exact, rel=5e-4, abs=0)  # Heun's is 3e-4
        assert final[4] == pytest.approx(300)


@pytest.mark.parametrize(("level", "history"), [(60, 20), (0, -5)])
def test_a_threshold_that_holds_the_state_is_named(level, history):
    def harvested(t, x, z, p):
        return 0.5 * x[0] * (1 - z[0, 0] / 100) + 5 * (p.level == 0) - 20 * (x[0] > p.level)

    with pytest.raises(dp.IntegrationError, match=f"stuck on the threshold x = {level}:"):
        dp.solve(dp.Model(harvested, ["x"], {"level": level}, [1]), (0, 100), history)
