"""The larval equation (2.7), solved quickly enough to stand inside a right-hand side.

All that matters of a cohort's youth are its exposures I_j, the integrals of x_j over 0 <= t <= tau: the share
of species i that survives is exp(-c_i tau - b_i1 I_1 - b_i2 I_2). An absolute error in the exponent is a
relative error in the survivors, however few they are.

Crowded larvae thin out like 1 / (1 + k t), so we step in s = log(1 + k t), where that is no change at all.
With w_j = dI_j/ds the equation is still quadratic,

    dw_i/ds = w_i (1 - c_i exp(s) / k - b_i1 w_1 - b_i2 w_2),

and its Taylor series follows from a recurrence. The steps vary continuously with the cohort, so the result
has no jumps to upset differences.
"""

from math import exp, log, log1p, nan

import numpy as np
from numba import njit, uintp

TOLERANCE = 1e-10  # on the last terms of each step's series for the exponent
_TERMS = 16
_MOST_STEPS = 10_000
_TINY = 1e-300
_SLOWEST = 0.1  # k tau of an empty cohort
_INVERSES = 1 / np.arange(1.0, _TERMS + 1)


@njit(nogil=True, error_model="numpy", fastmath={"contract"})
def exposures(
    x1: float, x2: float, c1: float, c2: float, b11: float, b12: float, b21: float, b22: float, tau: float
) -> tuple[float, float]:
    """I_1 and I_2 of the cohort that starts as (x1, x2), neither negative; NaN if they cannot be had."""
    harm1, harm2 = max(b11, b21), max(b12, b22)
    k = harm1 * x1 + harm2 * x2 + _SLOWEST / tau
    series = np.empty((_TERMS, 4))  # of w_1, w_2 and their growth rates
    s, end, first, second = 0.0, log1p(k * tau), 0.0, 0.0
    for _ in range(_MOST_STEPS):
        clock = exp(s) / k
        age = clock - 1 / k
        w1 = x1 * clock * exp(-c1 * age - b11 * first - b12 * second)
        w2 = x2 * clock * exp(-c2 * age - b21 * first - b22 * second)
        start1, start2 = w1, w2
        rate1, rate2 = 1 - c1 * clock - b11 * w1 - b12 * w2, 1 - c2 * clock - b21 * w1 - b22 * w2
        series[0, 0], series[0, 1] = w1, w2
        w1, w2 = w1 * rate1, w2 * rate2
        for n in range(uintp(1), uintp(_TERMS - 1)):  # unsigned, so that no index is tested for its sign
            clock *= _INVERSES[n - uintp(1)]
            change1, change2 = -c1 * clock - b11 * w1 - b12 * w2, -c2 * clock - b21 * w1 - b22 * w2
            series[n, 0], series[n, 1], series[n, 2], series[n, 3] = w1, w2, change1, change2
            # The newest terms are added last, so that the sum need not wait for them.
            sum1 = sum2 = 0.0
            for m in range(uintp(1), n):
                sum1 += series[n - m, 0] * series[m, 2]
                sum2 += series[n - m, 1] * series[m, 3]
            w1 = (sum1 + w1 * rate1 + start1 * change1) * _INVERSES[n]
            w2 = (sum2 + w2 * rate2 + start2 * change2) * _INVERSES[n]
        # Two terms bound the step, since either can vanish by chance.
        last = (harm1 * abs(w1) + harm2 * abs(w2)) / _TERMS + _TINY
        before = (harm1 * abs(series[-2, 0]) + harm2 * abs(series[-2, 1])) / (_TERMS - 1) + _TINY
        h = exp(min(log(TOLERANCE / last) / _TERMS, log(TOLERANCE / before) / (_TERMS - 1)))
        if not h > 0:
            break
        finished, h = h >= end - s, min(h, end - s)
        w1, w2 = w1 / _TERMS, w2 / _TERMS
        for n in range(_TERMS - 2, -1, -1):
            w1, w2 = w1 * h + series[n, 0] * _INVERSES[n], w2 * h + series[n, 1] * _INVERSES[n]
        s, first, second = s + h, first + h * w1, second + h * w2
        if finished:
            return first, second
    return nan, nan
