"""Compiles one user function behind the library's C signature."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numba import cfunc, from_dtype, njit, types
from numba.core.errors import NumbaWarning
from numba.extending import overload

from .jit import SIGNATURE, collector_paused, intrinsic
from .linking import relink

Role = Literal["rhs", "lag", "kernel"]
Layout = tuple[tuple[str, tuple[int, ...]], ...]

_REAL = (types.Float, types.Integer, types.Boolean)
_UNWRAPPED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Bounds checks are free for constant indices, since the shapes of x and z are compiled in.
_checked = njit(boundscheck=True, error_model="numpy", **_UNWRAPPED)


def wrap(function: Callable[..., Any], role: Role, size: int, delays: int, layout: Layout) -> tuple[Any, int]:
    """The C function, and how many numbers it writes to `out`."""
    user = relink(function, _checked)
    # A flat vector of floats seen as a record is what gives `p.r` and `p.a[i, j]` in compiled code.
    record = np.dtype([(name, float, shape) for name, shape in layout] or [("_", float, ())])
    as_x, as_z, as_p = _view(float, size), _view(float, delays, size), _view(record, 1)

    def rhs(t: float, x: Any, z: Any, p: Any, out: Any) -> int:
        try:
            value = user(t, as_x(x), as_z(z), as_p(p)[0])
        except Exception:
            return 1
        return _store_vector(out, size, _uniform(value))

    def lag(t: float, x: Any, z: Any, p: Any, out: Any) -> int:
        try:
            value = user(t, as_x(x), as_p(p)[0])
        except Exception:
            return 1
        return _store_vector(out, 1, _uniform(value))

    def kernel(s: float, x: Any, z: Any, p: Any, out: Any) -> int:
        try:
            value = user(s, as_p(p)[0])
        except Exception:
            return 1
        return _store_matrix(out, size, _uniform(value))

    with warnings.catch_warnings(), collector_paused():
        warnings.simplefilter("ignore", NumbaWarning)
        compiled = cfunc(SIGNATURE, error_model="numpy")({"rhs": rhs, "lag": lag, "kernel": kernel}[role])
    if role == "kernel" and not isinstance(user.nopython_signatures[0].return_type, _REAL):
        return compiled, size * size
    return compiled, size if role == "rhs" else 1


def _view(dtype: Any, *shape: int) -> Callable[..., Any]:
    """Makes a pointer an array of this shape, as `numba.carray` does, but with no function to compile."""
    sample = np.empty(shape, dtype)
    kind = types.Array(from_dtype(sample.dtype), len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, number = context.make_array(kind)(context, builder), partial(context.get_constant, types.intp)
        context.populate_array(
            array,
            data=builder.bitcast(values[0], array.data.type),
            shape=list(map(number, shape)),
            strides=list(map(number, sample.strides)),
            itemsize=number(sample.itemsize),
            meminfo=None,
        )
        return array._getvalue()

    view: Callable[..., Any] = intrinsic(lambda context, pointer: (kind(pointer), generate))
    return view


def _as_floats(kind: Any) -> Any:
    if isinstance(kind, types.Tuple | types.UniTuple | types.NamedTuple) and len(kind):
        entries = {_as_floats(entry) for entry in kind}
        return types.UniTuple(entries.pop(), len(kind)) if len(entries) == 1 else kind
    return types.float64 if isinstance(kind, _REAL) else kind


@intrinsic
def _uniform(context: Any, value: Any) -> Any:
    """Numbers as floats, also inside tuples, so that a tuple such as (0, x[0]) can be looped over."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.cast(builder, values[0], signature.args[0], signature.return_type)
        context.nrt.incref(builder, signature.return_type, result)
        return result

    return _as_floats(value)(value), generate


def _store_vector(out: Any, size: int, value: Any) -> int:
    """Copy `value` to `out` and return 0, or return 1 if it does not have `size` entries."""
    raise TypeError("only compiled code can call this")


def _store_matrix(out: Any, size: int, value: Any) -> int:
    """Likewise for a number or a (size, size) matrix."""
    raise TypeError("only compiled code can call this")


@overload(_store_vector, inline="always")
def _store_vector_by_type(out: Any, size: Any, value: Any) -> Any:
    def number(out: Any, size: Any, value: Any) -> Any:
        out[0] = value
        return 0 if size == 1 else 1

    def sequence(out: Any, size: Any, value: Any) -> Any:
        fits = len(value) == size
        for i in range(size * fits):
            out[i] = value[i]
        return 0 if fits else 1

    if isinstance(value, _REAL):
        return number
    return sequence if isinstance(getattr(value, "dtype", None), _REAL) else None


@overload(_store_matrix)
def _store_matrix_by_type(out: Any, size: Any, value: Any) -> Any:
    def number(out: Any, size: Any, value: Any) -> Any:
        out[0] = value
        return 0

    def rows(out: Any, size: Any, value: Any) -> Any:
        if len(value) != size:
            return 1
        for i in range(size):
            if len(value[i]) != size:
                return 1
            for j in range(size):
                out[i * size + j] = value[i][j]
        return 0

    return number if isinstance(value, _REAL) else rows
