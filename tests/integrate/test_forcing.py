"""Pulses, switches and steps in a history that nobody declared."""

import math

import numpy as np
import pytest
from scipy.optimize import least_squares

import delaypop as dp


def pulsed(t, x, z, p):
    return -p.rate * x[0] if p.start <= t < p.start + p.width and x[0] > p.above else 0.0


PULSED = dp.Model(pulsed, ["x"], {"rate": 5, "start": 1, "width": 0.1, "above": 0})


def test_the_briefest_pulse_is_found_wherever_it_lies():
    starts = np.random.default_rng(0).uniform(0, 999.9, 200)
    swept = dp.sweep(PULSED, {"start": [0, 999.9, *starts]}, (0, 1000), 1, record="final")
    assert swept.values == pytest.approx(math.exp(-0.5), rel=1e-8)


def test_a_pulse_that_acts_only_above_a_density():
    def growing(t, x, z, p):
        return 0.1 - (30 if 700 < t < 700.1 and x[0] > 60 else 0)

    assert dp.solve(dp.Model(growing, ["x"]), (0, 1000), 1)(1000)[0] == pytest.approx(98, rel=1e-9)


@pytest.mark.parametrize("centre", [123.456, 700])
def test_a_smooth_pulse(centre):
    model = dp.Model(lambda t, x, z, p: math.exp(-(((t - p.centre) / 0.03) ** 2)), ["x"], {"centre": centre})
    assert dp.solve(model, (0, 1000), 1)(1000)[0] == pytest.approx(1 + 0.03 * math.sqrt(math.pi), rel=1e-7)


def test_a_briefer_pulse_is_found_on_request():
    model = PULSED.replace(start=512.3456, width=0.001)
    assert dp.solve(model, (0, 1000), 1, min_pulse=0.001)(1000)[0] == pytest.approx(
        math.exp(-0.005), rel=1e-8
    )


def test_imported_cases_start_an_epidemic():
    def sir(t, x, z, p):
        return -5e-7 * x[0] * x[1], 5e-7 * z[0, 0] * z[0, 1] - 0.2 * x[1] + (5 if 51 <= t < 58 else 0)

    assert dp.solve(dp.Model(sir, ["S", "I"], delays=[5]), (0, 365), (1e6, 0))(365)[0] == pytest.approx(
        107342.4, abs=0.1
    )


def test_a_harvest_of_a_population_at_rest():
    def harvested(t, x, z, p):
        return 0.1 * x[0] * (1 - z[0, 0] / 100) - (0.2 * x[0] if 200 <= t < 210 else 0)

    assert dp.solve(dp.Model(harvested, ["x"], delays=[5]), (0, 1000), 100)(210)[0] == pytest.approx(
        16.266535, abs=2e-6
    )


def test_a_square_wave():
    model = dp.Model(lambda t, x, z, p: x[0] * (1 if t % 1 < 0.3 else -0.5), ["x"])
    assert dp.solve(model, (0, 1000), 1)(1000)[0] == pytest.approx(math.exp(-50), rel=1e-6, abs=0)


def test_the_time_of_a_switch_can_be_fitted():
    def lockdown(t, x, z, p):
        contact = (p.b if t < p.t1 else p.b * p.f) / 83019213
        return -contact * x[0] * x[1], contact * z[0, 0] * z[0, 1] - 0.1 * x[1]

    true = {"b": 0.5, "f": 0.15, "t1": 22.3, "tau": 3}
    model, days = dp.Model(lockdown, ["S", "I"], true, ["tau"]), np.arange(64)

    def cases(values, **options):
        changed = model.replace(**dict(zip(true, values, strict=True)))
        return np.log(dp.solve(changed, (0, 63), (83019213 - 380, 380), **options)(days)[1])

    data = cases(true.values(), jumps=[22.3], rtol=1e-11)
    assert least_squares(lambda values: cases(values) - data, (0.4, 0.3, 18, 2)).x == pytest.approx(
        list(true.values()), rel=1e-5
    )


def test_only_a_model_that_uses_time_pays():
    autonomous = dp.Model(lambda t, x, z, p: 1 - x[0], ["x"])
    forced = dp.Model(lambda t, x, z, p: 1 - x[0] + 0 * t, ["x"])
    count = dp.solve(autonomous, (0, 100), 2).evaluations
    assert count < 1000 < 9000 < dp.solve(forced, (0, 100), 2).evaluations
    assert dp.solve(forced, (0, 100), 2, min_pulse=math.inf).evaluations < 1.05 * count


@pytest.mark.parametrize("bad", [0, -1, 1e-12, "brief"])
def test_a_bad_min_pulse_is_named(bad):
    with pytest.raises((ValueError, TypeError), match="min_pulse"):
        dp.solve(PULSED, (0, 1), 1, min_pulse=bad)


COHORT = dp.Model(lambda t, x, z, p: z[0, 0], ["x"], {"tau": 1}, ["tau"])


@pytest.mark.parametrize("atol", [None, 1e-12])
def test_a_step_in_the_history_down_to_a_two_hundredth(atol):
    starts = np.random.default_rng(1).uniform(-100, -0.5, 40)
    for tau, start, width in [(40, -10, 1), (100, -5, 1), *((100, start, 0.5) for start in starts)]:
        history = lambda t: 100 * (start <= t < start + width)  # noqa: B023, E731
        solution = dp.solve(COHORT.replace(tau=tau), (0, tau), history, atol=atol)
        assert solution(tau)[0] == pytest.approx(100 * width, rel=1e-9)


def test_a_solution_remembers_the_history_that_it_had():
    solutions = []
    for level in (1, 2):
        solutions.append(dp.solve(COHORT, (0, 0.5), lambda t: level * math.exp(t)))  # noqa: B023
    assert solutions[0](-0.5)[0] == pytest.approx(math.exp(-0.5), rel=1e-9)
    assert dp.solve(COHORT, (0.5, 1), solutions[0])(1)[0] == pytest.approx(2 - math.exp(-1), rel=1e-8)
