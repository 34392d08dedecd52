"""The workloads that are timed beside a release. They use only what the first release had.

Run as a script, this serves one request per line of input, `[name, setting]`, and answers with the CPU
seconds and the result. So two versions of the library can take turns, each in a process of its own.
"""

import json
import sys
import time

import numpy as np
from solvers import DELAYS, END, HISTORY, MODEL, NO_ATOL, TIMES

import delaypop as dp

PATCHES = 50


def blowflies(t, x, z, p):
    return 8 * z[0, 0] * np.exp(-z[0, 0]) - 0.175 * x[0]


def predator(t, x, z, p):
    eaten, eaten_before = x[0] * x[1] / (1 + x[0]), z[0, 0] * z[0, 1] / (1 + z[0, 0])
    return x[0] * (1 - x[0] / 2) - eaten, 0.8 * eaten_before - 0.3 * x[1]


def patches(t, x, z, p):
    change = np.empty(PATCHES)
    for i in range(PATCHES):
        change[i] = 1.8 * x[i] * (1 - z[0, i]) + 0.1 * (x[i - 1] - 2 * x[i] + x[(i + 1) % PATCHES])
    return change


def linear(t, x, z, p):
    return -1.5 * z[0, 0] - 0.75 * x[1], -0.5 * x[0] - 1.25 * z[1, 1]


RING = dp.Model(patches, [f"x{i}" for i in range(PATCHES)], delays=[1])
LINEAR = dp.Model(linear, ["x", "y"], delays=[1, 1.3])
#: The model, its history, the times at which the error is taken, and options.
RUNS = {
    "cycle": (MODEL, HISTORY, TIMES, {"atol": NO_ATOL}),
    "blowflies": (dp.Model(blowflies, ["x"], delays=[15]), 1, np.arange(1, 1001), {}),
    "predator": (dp.Model(predator, ["x", "y"], delays=[1]), (1, 0.5), np.arange(1, 2001), {}),
    "patches": (RING, 1 + 0.5 * np.sin(np.arange(PATCHES)), np.arange(1, 201), {}),
}


def diagram(rtol):
    options = {"record": "maxima", "transient": END - 500, "atol": NO_ATOL, "workers": 1, "progress": False}
    dp.sweep(MODEL, {"tau": DELAYS[::10]}, (0, END), HISTORY, rtol=rtol, **options)


OTHERS = {
    "diagram, every tenth run": diagram,
    "spectrum": lambda _: dp.roots(LINEAR, [0, 0], -1),
    "a short solve": lambda _: dp.solve(MODEL, (0, 10), HISTORY),
    "a short solve with a history function": lambda _: dp.solve(MODEL, (0, 10), lambda t: (0.9 + t / 9, 0.8)),
}


def serve():
    for line in sys.stdin:
        name, rtol = json.loads(line)
        began, states = time.process_time(), []
        if name in RUNS:
            model, history, times, options = RUNS[name]
            states = dp.solve(model, (0, times[-1]), history, rtol=rtol, **options)(times)
        else:
            OTHERS[name](rtol)
        seconds = time.process_time() - began
        print(json.dumps([seconds, np.ravel(states).tolist()]), flush=True)


if __name__ == "__main__":
    serve()
