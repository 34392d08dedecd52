"""The arrays that the compiled stepper works on, and the ways in which it can stop."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Array

Integers = NDArray[np.int64]

# Kinds of delay.
PRESENT, CONSTANT, LAG, WINDOW, KERNEL = range(5)


class Stop(IntEnum):
    """Why the stepper returned. Those after `NEEDS_HISTORY` are failures."""

    NONE = 0
    FINISHED = 1
    NEEDS_ROOM = 2
    NEEDS_HISTORY = 3
    USER_CODE_FAILED = 4
    STEP_TOO_SMALL = 5
    NOT_FINITE = 6
    LAG_NEGATIVE = 7
    LAG_TOO_LONG = 8
    CEASED = 9


#: The scalars of a run, as one record.
CLOCK = np.dtype(
    [
        ("t", "f8"),
        ("h", "f8"),  # the step size to try next; 0 before the first step
        ("slack", "f8"),  # times this close count as equal
        ("asked", "f8"),  # the time of the look-up or call that stopped the run
        ("culprit", "i8"),  # and its delay, or -1 for the right-hand side
        ("lane", "i8"),  # the stage under way, less one
        ("pieces", "i8"),  # finished pieces in `Past`; the step under way is the next one
        ("breaks", "i8"),  # entries in use in `Breaks.times`
        ("next_jump", "i8"),
        ("steps", "i8"),
        ("evaluations", "i8"),
        ("stalls", "i8"),  # breakpoints crossed in a row with no time between them
        ("has_slope", "?"),  # whether the first stage is known
        ("at_break", "?"),
        ("rejected", "?"),  # whether the last trial was
        ("not_finite", "?"),  # whether the last trial was
        ("overlapped", "?"),  # whether the stages have read the step's own interpolant
    ],
    align=True,
)


class Equation(NamedTuple):
    rhs: int  # address
    vector: Array  # parameters
    kinds: Integers  # (k,)
    windows: Array  # (k, 2)
    lags: Integers  # (k,) addresses
    size: int  # the model's n; the state may hold further blocks of n that are tangent vectors
    shortest: float  # the least age at which the past is read, delays of zero aside
    has_lags: bool


class Control(NamedTuple):
    t_end: float
    rtol: float
    atol: Array  # (n,)
    max_step: float


class Past(NamedTuple):
    """The given history and the computed solution alike, as polynomial pieces."""

    edges: Array  # (capacity + 1,)
    coefficients: Array  # (capacity, n, TERMS), in powers of the share of the piece that has passed
    cursors: Integers  # (k, 2): the pieces last read at the far and the near end of each delay


class Windows(NamedTuple):
    """What distributed delays need."""

    slots: Integers  # (k, 2): a WINDOW's row of `sums`, or a KERNEL's range of panels
    sums: Array  # (windows, capacity + 1, n): integrals between each edge and a pivot
    spans: Integers  # (windows, 3): the first valid edge of `sums`, the pivot, the last valid edge
    shapes: Integers  # (k, 2): a KERNEL's number of terms, and of entries
    panels: Array  # (panels, 2)
    kernels: Array  # (panels, terms, entries)
    moments: Array  # (terms + 1, n), scratch


class Breaks(NamedTuple):
    """Times at which the solution is not smooth."""

    times: Array  # those passed, ascending
    depths: Integers  # how many more times each is carried forward by the delays
    offsets: Array  # the distinct positive constant delays and bounds
    pending: Integers  # per offset, the first entry of `times` that it has yet to carry forward
    passed: Integers  # (k,): how many entries of `times` lie before each lag's delayed time
    jumps: Array  # declared jumps after the start, then infinity
    depth: int  # of a new jump


class Work(NamedTuple):
    y: Array  # (n,): the state at the clock's time
    x: Array  # (n,): a stage's state
    z: Array  # (LANES, k, n): for each stage after the first
    first: Array  # (n,): the slope at the clock's time
    slope: Array  # (n,): a stage's slope
    last: Array  # (n,): the slope at the trial step's end
    sums: Array  # (n, WIDTH): the weighted sums of the slopes so far
    times: Array  # (LANES,): of the stages after the first
    lanes: Array  # (n, LANES): one delay's part of `z`, as it is being read
    ahead: Array  # (n,): the state at the trial step's end
    scale: Array  # (n,): the tolerance for the trial step
    lag: Array  # (1,)
