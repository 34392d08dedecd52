"""Defining a model, and the messages for faults in it."""

import gc
import math
import subprocess
import sys

import numba
import numpy as np
import pytest
import scipy.special

import delaypop as dp
from delaypop.native import compile_model

RATE = 1.0
TABLE = {"rate": 1.0}


def decay(t, x, z, p):
    return -p.r * z[0, 0], -x[1]


def make(rhs=decay, **changes):
    return dp.Model(
        rhs, **{"variables": ["x", "y"], "params": {"r": 1, "tau": 1}, "delays": ["tau"]} | changes
    )


@numba.njit
def third(x):
    return x[2]


@numba.njit
def double(value):
    return 2 * value


def halve(value, times=1):
    return value / 2 if times == 1 else halve(value / 2, times - 1)


@pytest.mark.parametrize(
    "rhs",
    [
        lambda t, x, z, p: (-z[0, 0], 0),
        lambda t, x, z, p: [-z[0, 0], 0],
        lambda t, x, z, p: np.array([-1.0, 0.0]) * z[0],
        lambda t, x, z, p: (-double(halve(double(z[0, 0]), 2)), 0.0),
        numba.njit(lambda t, x, z, p: (-z[0, 0], 0.0)),
    ],
    ids=["tuple", "list", "array", "helpers", "decorated"],
)
def test_forms_of_right_hand_side(rhs):
    assert dp.solve(make(rhs), (0, 2), 1)(2) == pytest.approx([-0.5, 1], abs=1e-12)


def test_array_parameters_and_delays_named_by_entry():
    params = {"a": [[0, 3], [0, 0]], "tau": [5, 5, 1]}
    model = make(lambda t, x, z, p: (p.a[0, 1] * z[0, 1], 1), params=params, delays=["tau[2]"])
    assert dp.solve(model, (0, 3), 0)(3) == pytest.approx([6, 3])
    assert dp.solve(model.replace(**{"a[0, 1]": 1, "tau[2]": 2}), (0, 3), 0)(3) == pytest.approx([0.5, 3])


@pytest.mark.parametrize("enabled", [False, True])
def test_compiling_leaves_the_garbage_collector_as_it_was(enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        compile_model(make(lambda t, x, z, p: (enabled * x[0], 0)))
        assert gc.isenabled() == enabled
        with pytest.raises(ValueError, match="cannot compile"):
            compile_model(make(lambda t, x, z, p: (TABLE["rate"], 0)))
        assert gc.isenabled() == enabled
    finally:
        gc.enable()


def test_replace_makes_a_new_model_and_compiles_nothing():
    model = make()
    changed = model.replace(r=0.5, tau=0)
    assert (model.params, changed.params) == ({"r": 1, "tau": 1}, {"r": 0.5, "tau": 0})
    assert compile_model(changed).rhs.address == compile_model(model).rhs.address
    assert dp.solve(changed, (0, 2), 1)(2)[0] == pytest.approx(1 / math.e)


def test_a_changed_global_is_seen(monkeypatch):
    model = dp.Model(lambda t, x, z, p: RATE, ["x"])
    before = dp.solve(model, (0, 1), 0)(1)[0]
    monkeypatch.setitem(globals(), "RATE", 3.0)
    assert (before, dp.solve(model, (0, 1), 0)(1)[0]) == pytest.approx((1, 3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delays": [-1]}, r"delays\[0\] must be finite and not negative"),
        ({"delays": [math.nan]}, r"delays\[0\] must be finite"),
        ({"params": {"r": 1, "tau": -2}}, r"delays\[0\] \(tau\)"),
        ({"params": {"r": 1, "tau": math.nan}}, "'tau' must be finite"),
        ({"params": {"r": "1", "tau": 1}}, "'r' must be a real number"),
        ({"params": {"r": 1, "tau": [1, 2]}}, r"name one entry, such as 'tau\[0\]'"),
        ({"delays": ["tua"]}, "unknown parameter 'tua'; did you mean 'tau'"),
        ({"delays": "tau"}, "delays must be a list"),
        ({"delays": [dp.Distributed(2, "tau")]}, "lower .* must not exceed upper"),
        ({"variables": ["x", "x"]}, "distinct"),
    ],
)
def test_bad_definitions(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(**changes)


@pytest.mark.parametrize(
    ("changes", "message"), [({"rr": 1}, "did you mean 'r'"), ({"r": [1, 2]}, "shape"), ({"tau": -1}, "tau")]
)
def test_bad_replacements(changes, message):
    with pytest.raises(ValueError, match=message):
        make().replace(**changes)


@pytest.mark.parametrize(
    ("rhs", "message"),
    [
        (lambda t, x, z, p: (x[2], 0), r"index out of range in line \d+"),
        (lambda t, x, z, p: (z[1, 0], 0), r"z has shape \(1, 2\)"),
        (lambda t, x, z, p: (x[2 * int(t > 1)], 0), "index out of range"),
        (lambda t, x, z, p: (third(x), 0), "index out of range"),
        (lambda t, x, z, p: (p.rate, 0), "unknown parameter 'rate'"),
        (lambda t, x, z, p: (x[p.r], 0), "Parameters are floats"),
        (lambda t, x, z, p: (1, 2, 3), "length 2, but returns length 3"),
        (lambda t, x, z, p: np.ones(2 + (t > 1)), "returns length 3"),
        (lambda t, x, z, p: x[0], "returns a single number"),
        (lambda t, x, z, p: None, "returns None"),
        (lambda t, x, z, p: (1j, 0), "real number"),
        (lambda t, x, z, p: z * x, r"returns shape \(1, 2\)"),
        (lambda t, x, z, p: (scipy.special.airy(t)[0], 0), r"numba cannot compile .*line \d+ of test_model"),
        (lambda t, x, z, p: (TABLE["rate"], 0), "numba cannot compile .*TABLE"),
        (lambda t, x: x, r"must take the arguments rhs\(t, x, z, p\)"),
    ],
)
def test_faults_in_the_right_hand_side_get_a_short_message(rhs, message):
    with pytest.raises(dp.ModelError, match=message) as caught:
        dp.solve(make(rhs), (0, 2), 1)
    assert len(str(caught.value)) < 600


def test_an_exception_raised_by_the_right_hand_side_is_passed_on():
    def guarded(t, x, z, p):
        if t > 1:
            raise RuntimeError("too late")
        return x

    with pytest.raises(dp.ModelError, match=r"raises RuntimeError in line .*too late"):
        dp.solve(make(guarded), (0, 2), 1)


@pytest.mark.parametrize(
    ("delay", "message"),
    [
        (lambda t, x, p: x[5], "lag function .* index out of range"),
        (lambda t, x, p: x, "lag function .* must return one real number"),
        (dp.Distributed(0, 1, lambda s, p: np.eye(3)), r"kernel .* \(2, 2\) matrix"),
    ],
)
def test_faults_in_lags_and_kernels(delay, message):
    with pytest.raises(dp.ModelError, match=message):
        dp.solve(make(delays=[delay]), (0, 2), 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"t_span": (2, 0)}, "t_span must be increasing"),
        ({"t_span": 2}, "t_span must be a pair"),
        ({"t_span": (0, math.inf)}, "t_span must be finite"),
        ({"history": [1, 2, 3]}, "history must have length 2"),
        ({"history": lambda t: [t]}, r"history\(0\) must have length 2"),
        ({"history": lambda t: math.sqrt(t + 0.5)}, r"history\(-.*\) raised ValueError"),
        ({"history": lambda t: hash(t) % 7}, "history is too rough"),
        ({"history": math.nan}, "history must be finite"),
        ({"x0": [1]}, "x0 must have length 2"),
        ({"rtol": 0}, "rtol"),
        ({"atol": -1}, "atol"),
        ({"jumps": ["soon"]}, "jumps"),
        ({"model": decay}, "model must be a delaypop.Model"),
    ],
)
def test_bad_arguments_of_solve(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dp.solve(**{"model": make(), "t_span": (0, 2), "history": 1} | changes)


def test_a_solution_that_ends_too_early_is_no_history():
    with pytest.raises(ValueError, match=r"history is a solution on \[0, 1\], but t_span starts at 2"):
        dp.solve(make(), (2, 3), dp.solve(make(), (0, 1), 1))


def test_importing_loads_neither_jupyter_nor_matplotlib():
    code = (
        "import sys; from delaypop import *; "
        "print({'matplotlib', 'IPython', 'ipywidgets', 'papermill'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def seasonal(t, x, z, p):
    return (
        x[0] * (1 + math.sin(p.omega * t) - x[0])
        - p.once * (300 < t < 400)
        + 0.1 * (t % (math.tau / p.omega) < 1)
    )


SEASONAL = {"omega": 2, "T": math.pi, "once": 0}


@pytest.mark.parametrize("period", ["T", math.pi, 3 * math.pi])
def test_a_true_period_is_accepted(period):
    model = dp.Model(seasonal, ["x"], SEASONAL, period=period)
    assert model.period == (math.pi if period == "T" else period)
    assert dp.solve(model, (0, 1), 1).t[-1] == 1


@pytest.mark.parametrize("changes", [{"T": 3.14}, {"T": math.pi / 2}, {"omega": 2.001}, {"once": 0.1}])
def test_a_false_period_is_refused(changes):
    with pytest.raises(ValueError, match="is not a period of the model: its right-hand side"):
        dp.solve(dp.Model(seasonal, ["x"], SEASONAL, period="T").replace(**changes), (0, 1), 1)


@pytest.mark.parametrize("period", [0, -1, math.inf, "year", [1]])
def test_a_meaningless_period_is_named(period):
    with pytest.raises((ValueError, TypeError), match="period"):
        dp.Model(seasonal, ["x"], SEASONAL, period=period)


def test_names_that_load_at_first_use_behave_as_ordinary_ones():
    code = "import delaypop as dp; print('solve' in dir(dp), dp.integrate.__name__, hasattr(dp, 'sovle'))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip()
        == "True delaypop.integrate False"
    )
