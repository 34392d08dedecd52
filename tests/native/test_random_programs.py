"""Randomly written right-hand sides give the same compiled as in plain Python. None may be refused."""

import math
import random

import numpy as np
import pytest

import delaypop as dp
from delaypop.native import compile_model

PRELUDE = """
K, n, N, PEOPLE = 100, 10, 1000, 83019213

def power(base, exponent):
    return base ** exponent

def share(u, half):
    return u / (u + half)

def store(container, i, value):
    container[i] = value
"""
# Everything is positive and nothing is subtracted, so that rounding errors stay small.
SMALL = ["1", "2", "3", "n", "int(p.m)", "len(x)"]
INTEGERS = [
    *("K", "N", "PEOPLE", "{small}", "({integer} * {integer})", "({integer} + {integer})"),
    *("({base} ** {small})", "power({base}, {small})", "max({integer}, {integer})", "math.ceil({number})"),
]
NUMBERS = [
    *("x[{index}]", "z[0, {index}]", "p.r", "p.a[{index}]", "t", "{integer}", "({base} ** -{small})"),
    *(
        "({number} * {number})",
        "({number} + {number})",
        "({number} / {number})",
        "share({number}, {integer})",
    ),
    *("({number} if t > 1 else {number})", "math.sqrt({number})", "min({number}, {number})"),
]
RULES = {
    "small": SMALL,
    "base": ["K", "N", "{small}"],
    "index": ["0", "1", "-1", "int(t) % 2", "(n * n) % 2"],
    "integer": INTEGERS,
    "number": NUMBERS,
    "start": ["[1, 1]", "[1] * 2", "[1 for _ in x]", "[1.0, 1]", "np.ones(2)"],
    "statement": [
        *("d[{index}] = 0.5 * {number}", "d[{index}] += 0.5 * {number}", "store(d, {index}, 0.5 * {number})"),
        *("p.r = {number}", "p.a[{index}] = {number}", "store(z[0], {index}, {number})", "k *= {integer}"),
    ],
    "branch": ["if t > 1:", "if x[0] < 1:", "for _ in range(2):", "if True:"],
}


class Writer(dict):
    """Fills each field of a template with a random choice among its rule's templates."""

    def __init__(self, generator, depth):
        self.generator, self.depth = generator, depth

    def __missing__(self, rule):
        shallow = [each for each in RULES[rule] if "{number}" not in each and "{integer}" not in each]
        template = self.generator.choice(RULES[rule] if self.depth > 0 else shallow)
        return template.format_map(Writer(self.generator, self.depth - 1))


@pytest.mark.parametrize("seed", range(12))
def test_random_right_hand_sides(seed):
    body = "    d, k = {start}, 1\n" + "    {branch}\n        {statement}\n" * 4
    ending = "    return d[0] * {number} * p.r * z[0, 0], d[1] * k * p.a[0] * {number}\n"
    text = ("def rhs(t, x, z, p):\n" + body + ending).format_map(Writer(random.Random(seed), 3))
    scope = {"np": np, "math": math, "__name__": "written"}
    exec(PRELUDE + text, scope)
    model = dp.Model(scope["rhs"], ["u", "v"], {"r": 0.5, "m": 7, "a": [0.25, 3]}, [1])

    generator = np.random.default_rng(seed)
    t, x, z = (generator.uniform(0.1, 2, shape) for shape in [20, (20, 2), (20, 1, 2)])
    plain = [scope["rhs"](float(t[i]), x[i].copy(), z[i].copy(), model.p) for i in range(len(t))]
    compiled = compile_model(model).rhs(t, x, z, model.vector)
    assert compiled == pytest.approx(np.array(plain, dtype=float), rel=1e-11, abs=0), text
