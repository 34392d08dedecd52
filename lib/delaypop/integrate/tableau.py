"""The Runge-Kutta method: Dormand and Prince's 8(5,3) pair with its interpolant of degree 7.

The coefficients are SciPy's. They are arranged as one table of 17 stages: 12 of the step, the step's end,
3 for the interpolant, and one of ours that measures the interpolant's own error.
"""

import numpy as np
from numpy.polynomial import polynomial
from scipy.integrate import DOP853

from ..checks import Array

ORDER = 8
TERMS = 8  # coefficients of the interpolant
END = 12  # the stage whose state is the step's result
CHECK = 16
STAGES = 17
LANES = STAGES - 1  # the stages after the first, which is the last step's end

# What a step needs are weighted sums of its slopes, 24 in all, which fill three cache lines: the states of
# the stages from 2 on, the interpolant's coefficients from the square on, and three estimates of error.
POWERS = STAGES - 2
ERRORS = POWERS + TERMS - 2
WIDTH = ERRORS + 3

# The pair's estimate says nothing of the interpolant, whose error can be a thousand times larger, and the
# interpolant is the history. So its defect (slope less right-hand side) is taken at one point. At this point
# the largest error within a step is about a quarter of the step size times the defect, or less.
_CHECK_AT = 0.9
_DEFECT_TO_ERROR = 0.25


def _interpolant() -> Array:
    """Shape (TERMS, CHECK): the state at t + theta h is y + h sum_j theta^j (row j) . slopes."""
    step, first, last = np.zeros((3, CHECK))
    step[:END], first[0], last[END] = DOP853.B, 1, 1
    nested = [step, first - step, 2 * step - first - last, *DOP853.D]
    weights = np.zeros((TERMS, CHECK))
    factor: np.ndarray = np.ones(1)
    for depth, row in enumerate(nested):
        factor = polynomial.polymul(factor, [1, -1] if depth % 2 else [0, 1])
        weights[: len(factor)] += np.outer(factor, row)
    return weights


def _sums() -> Array:
    """Shape (STAGES, WIDTH): what each stage's slope adds to each sum.

    The later rows apply to a slope's difference from the first, which rounds less. So the first row holds
    the totals of the weights, which are known exactly.
    """
    dense, stages, errors = _interpolant(), np.zeros((STAGES, STAGES)), np.zeros((3, STAGES))
    stages[:END, :END] = DOP853.A
    stages[END, :END] = DOP853.B
    stages[END + 1 : CHECK, :CHECK] = DOP853.A_EXTRA
    stages[CHECK, :CHECK] = polynomial.polyval(_CHECK_AT, dense)
    errors[:2, : END + 1] = DOP853.E5, DOP853.E3
    errors[2] = _DEFECT_TO_ERROR * np.append(polynomial.polyval(_CHECK_AT, polynomial.polyder(dense)), -1)
    sums = np.vstack([stages[2:], np.pad(dense[2:], [(0, 0), (0, 1)]), errors]).T.copy()
    sums[0, :POWERS], sums[0, POWERS:] = NODES[2:], 0
    return sums


NODES = np.concatenate([DOP853.C, [1], DOP853.C_EXTRA, [_CHECK_AT]])
SUMS = _sums()
