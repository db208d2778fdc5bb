"""A Numba type for eight doubles that move together, and the arithmetic on it.

LLVM's loop vectoriser gives up on loops as short and indirect as ours, and on libm's sine. With
explicit vectors it only has to map them to whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bayesosc._jit import inner

LANES = 8

Lane = Any  # LANES doubles; exists only in compiled code
Rows = Any  # a pointer to consecutive lanes: rows[i] reads one, rows + i moves the pointer

_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_FUSE = ("contract",)


class _LaneType(types.Type):
    pass


class _RowsType(types.Type):
    pass


_lane, _rows = _LaneType("Lane"), _RowsType("Rows")
register_model(_LaneType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_RowsType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer())
)


def _constant(value: float, kind: Any = _VECTOR) -> Any:
    return ir.Constant(kind, [value] * LANES)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lane:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_constant(0.0), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _constant(0, ir.VectorType(ir.IntType(32), LANES)))


def _lanewise(emit: Callable[..., Any], result: Any = _lane) -> Any:
    """An intrinsic whose arguments, lanes or numbers, reach `emit` as LLVM vectors."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

        return result(*kinds), generate

    by_arity = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a, b),
        4: lambda context, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(by_arity[emit.__code__.co_argcount - 1])


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _llvm(name: str) -> Any:
    return _lanewise(lambda builder, x: _call(builder, f"llvm.{name}.v{LANES}f64", x))


def _bind_arithmetic(instruction: str, *operators: Any) -> None:
    """Operators emit their instruction in place. An overload would be a function to compile."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (_as_vector(context, builder, *x) for x in zip(values, signature.args, strict=True))
        return getattr(builder, instruction)(a, b, flags=_FUSE)

    for symbol in operators:
        type_callable(symbol)(lambda _: lambda a, b: _lane if _lane in (a, b) else None)
        for kinds in ((_lane, _lane), (_lane, types.Number), (types.Number, _lane)):
            lower_builtin(symbol, *kinds)(generate)


_bind_arithmetic("fadd", operator.add, operator.iadd)
_bind_arithmetic("fsub", operator.sub, operator.isub)
_bind_arithmetic("fmul", operator.mul, operator.imul)
_bind_arithmetic("fdiv", operator.truediv, operator.itruediv)
type_callable(operator.neg)(lambda _: lambda a: _lane if a == _lane else None)
lower_builtin(operator.neg, _lane)(lambda _, builder, __, values: builder.fneg(values[0]))


def _emit_any_less(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _emit_atan2(builder: Any, y: Any, x: Any) -> Any:
    angles = _constant(0.0)
    for index in map(ir.IntType(32), range(LANES)):
        pair = builder.extract_element(y, index), builder.extract_element(x, index)
        angles = builder.insert_element(angles, _call(builder, "atan2", *pair), index)
    return angles


def _emit_power_of_two(builder: Any, whole: Any) -> Any:
    # Adding 2**52 leaves the biased exponent in the low bits.
    biased = builder.bitcast(builder.fadd(whole, _constant(2.0**52 + 1023)), _BITS)
    return builder.bitcast(builder.shl(biased, _constant(52, _BITS)), _VECTOR)


def _emit_exponent(builder: Any, x: Any) -> Any:
    biased = builder.lshr(builder.bitcast(x, _BITS), _constant(52, _BITS))
    return builder.fsub(builder.sitofp(biased, _VECTOR), _constant(1023.0))


def _polynomial(coefficients: Sequence[float]) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        # Estrin's pairing keeps the chain of dependent operations short.
        level = [_constant(value) for value in coefficients]
        while len(level) > 1:
            paired = [
                builder.fadd(low, builder.fmul(high, x, flags=_FUSE), flags=_FUSE)
                for low, high in zip(level[::2], level[1::2], strict=False)
            ]
            level, x = paired + level[2 * len(paired) :], builder.fmul(x, x)
        return level[0]

    return _lanewise(emit)


splat = _lanewise(lambda builder, x: x)
fabs, sqrt, rint = _llvm("fabs"), _llvm("sqrt"), _llvm("rint")
atan2 = _lanewise(_emit_atan2)
any_less = _lanewise(_emit_any_less, types.boolean)
if_less = _lanewise(
    lambda builder, a, b, then, other: builder.select(builder.fcmp_ordered("<", a, b), then, other)
)
_power_of_two, _exponent = _lanewise(_emit_power_of_two), _lanewise(_emit_exponent)
_sine_series = _polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(10)])
_cosine_series = _polynomial([(-1) ** k / math.factorial(2 * k) for k in range(11)])
_exp_series = _polynomial([1 / math.factorial(k) for k in range(13)])
_atanh_series = _polynomial([2 / (2 * k + 1) for k in range(10)])
_LN2 = math.log(2)


@inner
def sincos(x: Lane) -> tuple[Lane, Lane]:
    half_turns = rint(x * (1 / math.pi))
    rest = x - half_turns * math.pi
    sign = 1.0 - 4.0 * fabs(0.5 * half_turns - rint(0.5 * half_turns))
    square = rest * rest
    return sign * rest * _sine_series(square), sign * _cosine_series(square)


@inner
def clip(x: Lane, low: float, high: float) -> Lane:
    return if_less(x, low, low, if_less(high, x, high, x))


@inner
def exp(x: Lane) -> Lane:
    """e**x, floored at e**-60 so that products of a few results are not slow denormals."""
    if not any_less(_LN2 / 2, fabs(x)):
        return _exp_series(x)
    x = clip(x, -60.0, 700.0)
    doublings = rint(x * (1 / _LN2))
    return _exp_series(x - doublings * _LN2) * _power_of_two(doublings)


@inner
def log(x: Lane) -> Lane:
    """The natural logarithm. x must be positive, and not denormal."""
    doublings = _exponent(x * math.sqrt(2))
    mantissa = x * _power_of_two(-doublings)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return doublings * _LN2 + ratio * _atanh_series(ratio * ratio)


def _data(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(array.data, context.get_value_type(signature.return_type))


@intrinsic
def rows(context: Any, array: Any) -> Any:
    """View a C-contiguous float64 array as lanes. The caller keeps the array alive."""
    if array.layout == "C" and array.dtype == types.float64:
        return _rows(array), _data
    return None


@intrinsic
def pointer(context: Any, array: Any) -> Any:
    """A C-contiguous array without its reference count, which inner loops would pay for."""
    return (types.CPointer(array.dtype)(array), _data) if array.layout == "C" else None


@intrinsic
def keep_alive(context: Any, arrays: Any) -> Any:
    """Keep arrays allocated up to this call.

    Numba frees an array after its last use, and does not count reading through a pointer as one.
    """
    return types.none(arrays), lambda context, *_: context.get_dummy_value()


@lower_builtin(operator.add, _rows, types.Integer)
def _shift(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [context.cast(builder, values[1], signature.args[1], types.intp)])


@lower_builtin(operator.getitem, _rows, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_shift(context, builder, signature, values), align=8)


@lower_builtin(operator.setitem, _rows, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = _as_vector(context, builder, values[2], signature.args[2])
    builder.store(value, _shift(context, builder, signature, values), align=8)
    return context.get_dummy_value()


type_callable(operator.add)(lambda _: lambda a, i: _rows if a == _rows else None)
type_callable(operator.getitem)(lambda _: lambda a, i: _lane if a == _rows else None)
type_callable(operator.setitem)(lambda _: lambda a, i, value: types.none if a == _rows else None)


@inner
def copy(source: Rows, destination: Rows, count: int) -> None:
    for index in range(count):
        destination[index] = source[index]


@inner
def clear(destination: Rows, count: int) -> None:
    for index in range(count):
        destination[index] = 0.0
