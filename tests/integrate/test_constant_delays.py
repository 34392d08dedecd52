"""Problems with constant delays whose answers are known in closed form."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import lambertw

import delaypop as dp

TIGHT = {"rtol": 1e-11, "atol": 1e-14}
DECAY = dp.Model(lambda t, x, z, p: -z[0, 0], ["y"], {"tau": 1.0}, ["tau"])
LOGISTIC = dp.Model(
    lambda t, x, z, p: p.r * x[0] * (1 - z[0, 0] / p.k), ["y"], {"r": 1, "k": 1, "tau": 1}, ["tau"]
)


@pytest.mark.parametrize("tau", [0, 1e-15, 1e-9, 1e-6, 1e-3, 0.03, 0.1, 0.3])
def test_zero_and_tiny_delays_do_not_hold_the_steps(tau):
    rate = lambertw(-tau).real / tau if tau else -1
    sol = dp.solve(DECAY.replace(tau=tau), (0, 10), lambda t: math.exp(rate * t), rtol=1e-9, atol=0)
    times = np.linspace(0, 10, 301)
    assert sol(times)[0] == pytest.approx(np.exp(rate * times), rel=2e-8, abs=0)
    assert len(sol.t) < 120


def test_zero_among_the_delays():
    model = dp.Model(lambda t, x, z, p: -z[0, 0] - z[1, 0], ["y"], delays=[0, 1])
    assert dp.solve(model, (0, 2), 1, **TIGHT)(2)[0] == pytest.approx(
        1 + (2 / math.e - 4) / math.e, abs=1e-11
    )


def test_no_delay_at_all():
    model = dp.Model(lambda t, x, z, p: (x[1], -x[0]), ["u", "v"])
    assert dp.solve(model, (0, 10), [0, 1], **TIGHT)(7) == pytest.approx(
        [math.sin(7), math.cos(7)], abs=1e-10
    )


@pytest.mark.parametrize("tolerance", 10.0 ** -np.arange(4, 13))
def test_error_follows_the_tolerance_across_breakpoints(tolerance):
    exact = 1.2 * math.exp(0.8 - 6 * (1 - math.exp(-0.2)))
    assert abs(dp.solve(LOGISTIC, (0, 2), 1.2, rtol=tolerance, atol=tolerance)(2)[0] - exact) < tolerance


def test_order_of_convergence_is_eight_at_and_between_steps():
    # y = exp(sin t), with the delayed term mattering as much as the present one.
    def rhs(t, x, z, p):
        return math.cos(t) * x[0] + z[0, 0] ** 2 - math.exp(2 * math.sin(t - 1))

    model, times = dp.Model(rhs, ["y"], delays=[1]), np.linspace(0, 4, 997)
    exact = dp.solve(
        dp.Model(lambda t, x, z, p: math.cos(t) * x[0], ["y"]),
        (-1, 0),
        math.exp(-math.sin(1)),
        rtol=1e-14,
        atol=0,
    )
    steps, errors = 1 / np.array([3, 4, 6, 8]), []
    for h in steps:
        sol = dp.solve(model, (0, 4), exact, rtol=1, atol=1, max_step=h)
        errors.append(np.abs(sol(times)[0] - np.exp(np.sin(times))).max())
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(8, abs=0.6)


def test_the_interpolant_is_as_accurate_as_the_steps():
    # The pair's own estimate lets the interpolant err by a thousand tolerances here.
    model = dp.Model(lambda t, x, z, p: math.cos(t) * 3 * math.exp(3 * math.sin(t)), ["y"])
    times = np.linspace(0, 30, 5000)
    sol = dp.solve(model, (0, 30), 1, rtol=1e-14, atol=1e-7)
    assert np.abs(sol(times)[0] - np.exp(3 * np.sin(times))).max() < 1e-6


@pytest.mark.parametrize("jumps", [[-0.3], []], ids=["declared", "found"])
@pytest.mark.parametrize("at_the_jump", [0.0, 1.0])
def test_jump_in_the_history(jumps, at_the_jump):
    sol = dp.solve(DECAY, (0, 2), lambda t: at_the_jump if t == -0.3 else float(t > -0.3), jumps=jumps)
    assert sol(2)[0] == pytest.approx(-0.255, abs=1e-12)
    assert len(sol.t) < 15


def test_start_apart_from_the_history():
    sol = dp.solve(DECAY, (0, 3), 0, x0=1)
    assert sol([-0.5, 0, 1, 2, 3])[0] == pytest.approx([0, 1, 1, 0, -0.5], abs=1e-12)


def test_jump_in_the_forcing():
    model = dp.Model(lambda t, x, z, p: (t >= 0.25) - z[0, 0], ["y"], delays=[1])
    sol = dp.solve(model, (0, 2.25), 0, jumps=[0.25])
    assert sol(2.25)[0] == pytest.approx(1.5, abs=1e-12)
    assert np.isclose(sol.t, 1.25, atol=1e-14).any()


def test_many_delays_do_not_multiply_the_breakpoints():
    delays = np.sqrt(1 + np.arange(1, 201) / 100)
    model = dp.Model(lambda t, x, z, p: -z[:, 0].mean(), ["y"], delays=delays)
    assert dp.solve(model, (0, 2), 1)(2)[0] == pytest.approx(-0.798593441473261, abs=1e-12)  # still quadratic
    sol = dp.solve(model, (0, 10), 1, rtol=1e-8)
    assert sol(2)[0] == pytest.approx(-0.798593441473261, rel=1e-8)
    assert len(sol.t) < 1000


def test_deep_troughs():
    sol = dp.solve(LOGISTIC.replace(r=8, k=500, tau=0.4), (0, 100), 0.3)
    low, high = sol.range(after=80)[0]
    assert sol.range()[0, 0] > 0
    assert (low, high) == (pytest.approx(1.557e-5, abs=1e-8), pytest.approx(4608.0, abs=0.1))
    times = np.linspace(80, 90, 500)
    assert sol(times + 3.202973) == pytest.approx(sol(times), rel=7e-5)  # 66 per unit of time, times 1e-6


def test_a_trial_stage_outside_the_domain_shortens_the_step():
    model = dp.Model(lambda t, x, z, p: -2 * math.sqrt(x[0]) * z[0, 0], ["y"], delays=[1])
    times = np.linspace(0, 0.999, 50)
    assert dp.solve(model, (0, 0.999), 1)(times)[0] == pytest.approx((1 - times) ** 2, abs=1e-8)


def test_history_from_data_with_corners():
    knots, values = np.linspace(-1, 0, 12), np.cos(np.arange(12.0) ** 2)
    sol = dp.solve(DECAY, (0, 1), lambda t: np.interp(t, knots, values), rtol=1e-9)
    assert sol(1)[0] == pytest.approx(values[-1] - np.trapezoid(values, knots), abs=1e-8)


def test_two_delays_against_the_method_of_steps():
    def rhs(t, x, z, p):
        return x[0] * (2 - 2 * z[0, 0] - x[1]), x[1] * (2 - x[0] - 2 * z[1, 1])

    def history(t):
        return np.array([0.8 + 0.1 * math.sin(3 * t), 0.7])

    stretches = []

    def past(t):
        return history(t) if t <= 0 else stretches[min(int(t / 0.2), len(stretches) - 1)](t)

    state = history(0)
    for start in 0.2 * np.arange(40):
        step = solve_ivp(
            lambda t, x: rhs(t, x, np.array([past(t - 1.6), past(t - 0.6)]), None),
            (start, start + 0.2), state, "RK45", rtol=1e-12, atol=1e-14, dense_output=True,
        )  # fmt: skip
        stretches.append(step.sol)
        state = step.y[:, -1]
    sol = dp.solve(dp.Model(rhs, ["x", "y"], delays=[1.6, 0.6]), (0, 8), history, **TIGHT)
    assert sol(8) == pytest.approx(state, abs=1e-9)


def test_a_late_start_loses_nothing():
    sol = dp.solve(DECAY, (1e6, 1e6 + 1), lambda t: math.exp(t - 1e6))
    assert sol.y[0, -1] == pytest.approx(1 - quad(math.exp, -1, 0)[0], abs=1e-8)


def test_a_vectorized_history_is_called_on_arrays():
    def history(t):
        return np.cos(t.reshape(1, -1))

    history.vectorized = True
    assert dp.solve(DECAY, (0, 1), history)(1)[0] == pytest.approx(1 - math.sin(1), abs=1e-9)


def test_a_history_with_noise_below_the_tolerance():
    sol = dp.solve(DECAY, (0, 1), lambda t: (math.cos(t) + 300) - 300, rtol=1e-12, atol=0)
    assert sol(1)[0] == pytest.approx(1 - math.sin(1), abs=1e-12)


@pytest.mark.parametrize("size", [3, 7, 21])
def test_each_variable_of_a_larger_system_keeps_to_its_own_equation(size):
    """Variables are taken eight at a time, then four, then two. Here x[i] = exp(rate[i] t)."""

    def growing(t, x, z, p):
        return p.rate * np.exp(p.rate) * z[0] + z[1] - x * (1 - np.exp(-2 * p.rate)) / p.rate

    rate, t = np.linspace(0.2, 0.9, size), np.linspace(0, 6, 25)
    model = dp.Model(growing, [f"x{i}" for i in range(size)], {"rate": rate}, [1, dp.Distributed(0, 2)])
    solution = dp.solve(model, (0, 6), lambda t: np.exp(rate * t))
    assert solution(t) == pytest.approx(np.exp(np.outer(rate, t)), rel=1e-7)


def test_a_trial_that_is_not_finite_leaves_no_trace():
    """The first trials overshoot into the root of a negative number."""
    model = dp.Model(lambda t, x, z, p: -(np.sqrt(x[0]) ** 2), ["x"])
    assert dp.solve(model, (0, 300), 1, rtol=1e-2, atol=1e-6)(3)[0] == pytest.approx(math.exp(-3), rel=1e-2)


@pytest.mark.parametrize("jumps", [(), (-0.31, -0.9)])
def test_the_briefest_step_in_a_history_is_found_wherever_it_lies(jumps):
    for start in np.random.default_rng(0).uniform(-1, -1 / 200, 60):
        solution = dp.solve(DECAY, (0, 1), lambda t, a=start: float(a < t < a + 1 / 200), jumps=jumps)
        assert solution(1)[0] == pytest.approx(-1 / 200, rel=1e-8)


def test_steps_longer_than_the_delay_are_given_up_where_they_do_not_pay():
    def rivals(t, x, z, p):
        return 0.09 * z[0, 0] - x[0] * (0.1 * x[0] ** 4 + 0.14 * x[1]), 0.15 * z[1, 1] - x[1] * (
            0.2 * x[1] ** 5 + 0.18 * x[0]
        )

    model = dp.Model(rivals, ["x", "y"], delays=[9, 2])
    free, held = (dp.solve(model, (0, 700), (5, 3), rtol=1e-6, max_step=longest) for longest in (math.inf, 2))
    assert free.evaluations < 1.15 * held.evaluations


def test_equal_variables_are_rounded_equally_wherever_they_lie():
    """Or a symmetric state that is unstable would be left for no reason but a variable's place in the
    list.
    """
    model = dp.Model(lambda t, x, z, p: 1.9 * x * (1 - z[0]), [f"x{i}" for i in range(13)], delays=[1])
    states = dp.solve(model, (0, 50), 0.3).y
    assert (states == states[0]).all()
