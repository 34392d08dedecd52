"""Inner loops written as vector instructions, which loops this short would not become by themselves.

LLVM splits them to fit whatever registers the processor has. Arrays must be contiguous, unless noted.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .jit import intrinsic

_FUSE = ("contract",)


class _Lanes:
    """Builds instructions on `width` numbers at a time."""

    def __init__(self, context: Any, builder: Any, width: int) -> None:
        self.context, self.builder = context, builder
        self.vector = ir.VectorType(ir.DoubleType(), width)

    def data(self, kind: Any, array: Any) -> Any:
        return self.context.make_array(kind)(self.context, self.builder, array).data

    def load(self, data: Any) -> Any:
        return self.builder.load(self.builder.bitcast(data, self.vector.as_pointer()), align=8)

    def store(self, value: Any, data: Any) -> None:
        self.builder.store(value, self.builder.bitcast(data, self.vector.as_pointer()), align=8)

    def spread(self, number: Any) -> Any:
        index = ir.IntType(32)
        first = self.builder.insert_element(self.vector(None), number, index(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(index, self.vector.count)(None))

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)


def row_adder(width: int) -> Callable[..., None]:
    """A compiled `f(out, base, row, factor)` that does `out[:] = base + factor * row`."""

    @intrinsic
    def add_row(context: Any, out: Any, base: Any, row: Any, factor: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            lanes = _Lanes(context, builder, width)
            out, base, row = map(lanes.data, signature.args[:3], values)
            lanes.store(lanes.multiply_add(lanes.spread(values[3]), lanes.load(row), lanes.load(base)), out)

        return types.none(out, base, row, types.float64), generate

    return add_row


def polynomial_reader(width: int, terms: int) -> Callable[..., None]:
    """A compiled `f(out, times, coefficients, origin, rate, earliest)`.

    Wherever `times >= earliest` it sets `out` to the polynomial at `(times - origin) * rate`.
    """

    @intrinsic
    def read(
        context: Any, out: Any, times: Any, coefficients: Any, origin: Any, rate: Any, earliest: Any
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            lanes = _Lanes(context, builder, width)
            out, times, coefficients = map(lanes.data, signature.args[:3], values)
            origin, rate, earliest = map(lanes.spread, values[3:])
            times = lanes.load(times)
            theta, total = builder.fmul(builder.fsub(times, origin), rate), None
            for power in reversed(range(terms)):
                term = lanes.spread(builder.load(builder.gep(coefficients, [ir.IntType(32)(power)])))
                total = term if total is None else lanes.multiply_add(total, theta, term)
            lanes.store(
                builder.select(builder.fcmp_ordered(">=", times, earliest), total, lanes.load(out)), out
            )

        return types.none(out, times, coefficients, *[types.float64] * 3), generate

    return read


def scatterer(width: int) -> Callable[..., None]:
    """A compiled `f(out, values)` that does `out[:] = values`, where `out` may have any stride."""

    @intrinsic
    def scatter(context: Any, out: Any, values: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            out = context.make_array(signature.args[0])(context, builder, values[0])
            source = _Lanes(context, builder, width).data(signature.args[1], values[1])
            target, stride = out.data, builder.extract_value(out.strides, 0)
            for lane in range(width):
                builder.store(builder.load(builder.gep(source, [ir.IntType(32)(lane)])), target)
                target = cgutils.pointer_add(builder, target, stride)

        return types.none(out, values), generate

    return scatter
