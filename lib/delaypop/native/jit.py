"""How the library's own loops are compiled, and how they call a user's function.

Every user function is wrapped to the one C signature `status f(t, *x, *z, *p, *out)`. The loops take it as
a plain address, so they are compiled once for all models and load from disk afterwards.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

POINTER = types.CPointer(types.float64)
SIGNATURE = types.int32(types.float64, POINTER, POINTER, types.voidptr, POINTER)

# These loops never allocate, so they do without reference counts (`_nrt`), which otherwise dominate a stage.
# Fused multiply-adds are the only liberty taken with arithmetic: NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}

#: For functions that only compiled code calls. Calling one from Python crashes the interpreter.
inner: Callable[..., Any] = njit(no_cpython_wrapper=True, **_OPTIONS)
#: The same on the hot path, where passing the arrays would cost more than the work.
inlined: Callable[..., Any] = njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that Python calls: without the interpreter lock, and cached on disk if possible."""
    # numba notices edits to a cached function's own file only. Its name carries those of its callees.
    function.__qualname__ += "_" + _SOURCES
    try:
        return njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder to cache in can be written
        return njit(nogil=True, **_OPTIONS)(function)


@intrinsic
def call(context: Any, address: Any, t: Any, x: Any, z: Any, p: Any, out: Any) -> Any:
    """Call the function at `address` on contiguous arrays. It returns 0, or 1 if the user's code failed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[2:], values[2:], strict=True)
        ]
        shape = ir.FunctionType(ir.IntType(32), [ir.DoubleType(), *(each.type for each in pointers)])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), [values[1], *pointers])

    return types.int32(types.int64, types.float64, x, z, p, out), generate


def _hash_sources() -> str:
    package = Path(__file__).parents[1]
    files = sorted([*package.glob("native/*.py"), *package.glob("integrate/*.py")])
    sources = [text for text in map(Path.read_bytes, files) if b"@inner" in text or b"@inlined" in text]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]


_SOURCES = _hash_sources()
