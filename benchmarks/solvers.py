"""The workloads, written for delaypop and for each peer.

Both workloads solve x' = x (2 - 2 x(t - 1.6) - y), y' = y (2 - x - 2 y(t - tau)) from a constant history.
`cycle` has tau = 0.6 and gives the states at `TIMES`; `diagram` gives the late maxima of x for many tau.
"""

import contextlib
import tempfile
import warnings

import numpy as np

import delaypop as dp

HISTORY = (2 / 3 + 0.2, 2 / 3 + 0.1)
END, TRANSIENT, TAU = 2000, 1500, 0.6
TIMES = np.arange(20.0, END + 1)
DELAYS = np.linspace(0.5, 0.9, 400)
NO_ATOL = 1e-30  # the populations fall to 1e-13, so every solver is asked for relative accuracy


def competition(t, x, z, p):
    return x[0] * (2 - 2 * z[0, 0] - x[1]), x[1] * (2 - x[0] - 2 * z[1, 1])


MODEL = dp.Model(competition, ["x", "y"], {"tau": TAU}, [1.6, "tau"])


class Delaypop:
    name = "delaypop"
    tolerances = 10 ** -np.arange(4, 10.1, 0.125)

    def __init__(self):
        dp.solve(MODEL, (0, 1), HISTORY).maxima()

    def cycle(self, tolerance):
        return dp.solve(MODEL, (0, END), HISTORY, rtol=tolerance, atol=NO_ATOL)(TIMES)

    def diagram(self, tolerance, delays=DELAYS, end=END, workers=None):
        options = {"rtol": tolerance, "atol": NO_ATOL, "workers": workers, "progress": False}
        swept = dp.sweep(
            MODEL, {"tau": delays}, (0, end), HISTORY, record="maxima", transient=end - 500, **options
        )
        assert not swept.failed
        return [maxima[0] for maxima in swept.values]


class Jitcdde:
    name = "JiTCDDE"
    tolerances = 10 ** -np.arange(6, 11.1, 0.25)

    def __init__(self):
        from jitcdde import jitcdde, t, y
        from symengine import Symbol

        tau = Symbol("tau")
        equations = [y(0) * (2 - 2 * y(0, t - 1.6) - y(1)), y(1) * (2 - y(0) - 2 * y(1, t - tau))]
        self.solver = jitcdde(equations, control_pars=[tau], max_delay=1.6, verbose=False)
        # Its build runs setuptools, which would otherwise read this project's pyproject.toml.
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self.solver.compile_C(simplify=False)

    def states(self, tolerance, tau, times):
        self.solver.purge_past()
        self.solver.constant_past(HISTORY)
        self.solver.set_parameters(tau)
        self.solver.set_integration_parameters(rtol=tolerance, atol=NO_ATOL, min_step=1e-14, first_step=1e-3)
        self.solver.adjust_diff(1e-8)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a time inside the last step, which it interpolates
            return np.array([self.solver.integrate(t) for t in times]).T

    def cycle(self, tolerance):
        return self.states(tolerance, TAU, TIMES)

    def diagram(self, tolerance, delays):
        # It forgets the past only between calls, so the transient is taken in short ones.
        times = np.concatenate([np.arange(1.0, TRANSIENT), np.arange(TRANSIENT, END, 0.1)])
        runs = [self.states(tolerance, tau, times)[0, times >= TRANSIENT] for tau in delays]
        return [x[1:-1][(x[1:-1] > x[:-2]) & (x[1:-1] > x[2:])] for x in runs]


class Tsdynamics:
    name = "tsdynamics"
    tolerances = 10 ** -np.arange(6, 13.1, 0.5)

    def __init__(self):
        import tsdynamics

        class Competition(tsdynamics.DelaySystem):
            params = {"tau_x": 1.6, "tau_y": TAU}  # noqa: RUF012
            dim = 2

            @staticmethod
            def _equations(y, t, *, tau_x, tau_y):
                return y(0) * (2 - 2 * y(0, t - tau_x) - y(1)), y(1) * (2 - y(0) - 2 * y(1, t - tau_y))

        self.system = Competition()
        self.system.run(1, ic=HISTORY)

    def cycle(self, tolerance):
        return self.system.run(END, dt=1, ic=HISTORY, rtol=tolerance, atol=NO_ATOL).y[-len(TIMES) :].T


class Ddeint:
    """It has no tolerance: its accuracy is set by the spacing of its output."""

    name = "ddeint"
    tolerances = (0.2,)

    def __init__(self):
        from ddeint import ddeint

        self.solve = ddeint

    def cycle(self, spacing):
        def rhs(x, t):
            return np.array(competition(t, x(t), np.array([x(t - 1.6), x(t - TAU)]), None))

        times = np.linspace(0, END, round(END / spacing) + 1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            states = self.solve(rhs, lambda t: np.array(HISTORY), times)
        return states[np.rint(TIMES / spacing).astype(int)].T
