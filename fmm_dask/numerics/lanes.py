"""Several doubles as one value inside compiled code: eight models, draws or values of a parameter.

Numba's auto-vectoriser gives up on the short, ragged loops of a banded factorisation or a Kalman step.
This type maps straight to LLVM's vector type, which LLVM lowers to whatever the processor has. It stands
wherever a float can, in arrays too, so a function that does not branch on its numbers serves both.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_model,
    type_callable,
)

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX, _WORD = ir.IntType(32), ir.IntType(64)
_CACHE_LINE = 64  # bytes
_ROUNDING = 1.5 * 2.0**52  # a double this large has no fraction


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None

    def unify(self, _: Any, other: Any) -> Any:
        return self if other == types.float64 else None


LANES_TYPE = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, VECTOR)

    def get_data_type(self) -> Any:
        """Packed, so that no instruction counts on an array's alignment."""
        return ir.LiteralStructType([self.be_type], packed=True)

    def as_data(self, builder: Any, value: Any) -> Any:
        return builder.insert_value(ir.Constant(self.get_data_type(), None), value, 0)

    def from_data(self, builder: Any, value: Any) -> Any:
        return builder.extract_value(value, 0)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    slot = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [slot], source_etype=vector)


def _is_packed(array: Any) -> bool:
    return (
        isinstance(array, types.Array) and array.dtype in (types.float64, LANES_TYPE) and array.layout == "C"
    )


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def broadcast(builder: Any, value: Any, vector: Any) -> Any:
    if value.type == vector:
        return value
    first = builder.insert_element(ir.Constant(vector, None), value, _INDEX(0))
    return _shuffle(builder, first, [0] * vector.count)


def _generate_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = context.get_value_type(signature.return_type)
    return builder.load(_address(context, builder, signature, arguments, vector), align=8, typ=vector)


@intrinsic
def _load(_: Any, array: Any, slot: Any) -> Any:
    return (LANES_TYPE(array, slot), _generate_load) if _is_packed(array) else None


@intrinsic
def _store(_: Any, array: Any, slot: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(
            arguments[2], _address(context, builder, signature, arguments, arguments[2].type), align=8
        )
        return context.get_dummy_value()

    return (
        (types.none(array, slot, value), generate)
        if _is_packed(array) and isinstance(value, _Lanes)
        else None
    )


@intrinsic
def _splat(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return broadcast(builder, arguments[0], context.get_value_type(signature.return_type))

    return LANES_TYPE(types.float64), generate


def _lane_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    group = _address(context, builder, signature, arguments, VECTOR)
    first = builder.bitcast(group, VECTOR.element.as_pointer())
    return builder.gep(first, [arguments[2]], source_etype=VECTOR.element)


@intrinsic
def _lane(_: Any, array: Any, slot: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_lane_address(context, builder, signature, arguments), typ=VECTOR.element)

    return (types.float64(array, slot, types.intp), generate) if _is_packed(array) else None


@intrinsic
def _set_lane(_: Any, array: Any, slot: Any, number: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _lane_address(context, builder, signature, arguments))
        return context.get_dummy_value()

    return (types.none(array, slot, types.intp, types.float64), generate) if _is_packed(array) else None


@intrinsic
def _gather(_: Any, array: Any, starts: Any, count: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, places, target = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 1, 3)
        )
        entry, target = context.get_data_type(array.dtype), builder.bitcast(target, VECTOR.as_pointer())
        offsets = [builder.load(cgutils.gep(builder, places, number)) for number in range(LANES)]
        rows = [cgutils.gep(builder, data, offset) for offset in offsets]
        with cgutils.for_range(builder, arguments[2]) as loop:
            vector = ir.Constant(ir.VectorType(entry, LANES), None)
            for number, row in enumerate(rows):
                value = builder.load(cgutils.gep(builder, row, loop.index))
                vector = builder.insert_element(vector, value, _INDEX(number))
            vector = vector if vector.type == VECTOR else builder.fpext(vector, VECTOR)
            builder.store(vector, cgutils.gep(builder, target, loop.index), align=8)
        return context.get_dummy_value()

    valid = array.layout == "C" and starts.dtype == types.int64 and _is_packed(out)
    return (types.none(array, starts, types.intp, out), generate) if valid else None


@intrinsic
def _as_lanes(_: Any, array: Any) -> Any:
    """A flat array of doubles as lanes, from its first cache line on: lanes that straddle two are slow."""
    kind = types.Array(LANES_TYPE, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        raw, view = context.make_array(array)(context, builder, arguments[0]), context.make_array(kind)
        view, size = view(context, builder), _WORD(8 * LANES)
        start = builder.add(builder.ptrtoint(raw.data, _WORD), _WORD(_CACHE_LINE - 1))
        data = builder.inttoptr(builder.and_(start, _WORD(-_CACHE_LINE)), view.data.type)
        count = builder.sub(builder.sdiv(raw.nitems, _WORD(LANES)), _WORD(1))
        context.populate_array(
            view, data=data, shape=[count], strides=[size], itemsize=size, meminfo=raw.meminfo
        )
        context.nrt.incref(builder, kind, view._getvalue())
        return view._getvalue()

    return kind(array), generate


def zeros(shape: tuple[int, ...], like: Any) -> np.ndarray:
    """An array for numbers `like` this one, a float or lanes."""
    return np.zeros(shape)


@overload(zeros)
def _zeros(shape: Any, like: Any) -> Any:
    def of_lanes(shape: Any, like: Any) -> Any:
        count = 1
        for length in shape:
            count *= length
        return _as_lanes(np.zeros((count + 1) * LANES)).reshape(shape)  # type: ignore[call-arg]

    def of_floats(shape: Any, like: Any) -> Any:
        return np.zeros(shape)

    return of_lanes if like == LANES_TYPE else of_floats


def _lesser(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", other, one), other, one)


def _greater(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", other, one), other, one)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, *operands: getattr(builder, instruction)(*operands, flags=["contract"])


def _reduction(combine: Callable[..., Any]) -> Any:
    """A float counts as one lane."""

    def typed(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            if not isinstance(value, _Lanes):
                return arguments[0]
            vector, step = arguments[0], LANES
            while step := step // 2:
                partners = _shuffle(builder, vector, [k ^ step for k in range(LANES)])
                vector = combine(builder, vector, partners)
            return builder.extract_element(vector, _INDEX(0))

        return types.float64(value), generate

    return intrinsic(typed)


def _select_above(builder: Any, number: Any, floor: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", number, floor), then, otherwise)


@intrinsic
def _if_above(_: Any, number: Any, floor: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _select_above(builder, *arguments)

    return number(number, number, number, number), generate


load: Any = _load  # load(array, slot): the slot-th group of eight doubles
store: Any = _store  # store(array, slot, lanes)
lane: Any = _lane  # lane(array, slot, number): one double of that group
set_lane: Any = _set_lane  # set_lane(array, slot, number, float)
gather: Any = _gather  # gather(array, starts, count, out): each lane's numbers from its own flat place on
splat: Any = _splat  # splat(float): the same value in all eight lanes
if_above: Any = _if_above  # if_above(number, floor, then, otherwise), lane by lane
total: Any = _reduction(lambda builder, one, other: builder.fadd(one, other))
least: Any = _reduction(_lesser)
greatest: Any = _reduction(_greater)


def call_llvm(name: str, builder: Any, value: Any) -> Any:
    """One of LLVM's own functions, of a double or of each lane."""
    suffix = f"v{value.type.count}f64" if isinstance(value.type, ir.VectorType) else "f64"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), [value]
    )


def _exp(builder: Any, value: Any) -> Any:
    """LLVM would take the lanes one by one. This is good to 1e-12, and gives 0 below -700 and for NaN."""
    add, multiply, integers = _arithmetic("fadd"), _arithmetic("fmul"), ir.VectorType(_WORD, LANES)

    def line(constant: float, slope: Any, variable: Any) -> Any:
        return add(builder, VECTOR(constant), multiply(builder, slope, variable))

    value = _lesser(builder, value, VECTOR(700.0))
    shifted = line(_ROUNDING, VECTOR(1 / math.log(2)), value)  # its last bits are the nearest power of 2
    whole = multiply(builder, builder.fsub(shifted, VECTOR(_ROUNDING)), VECTOR(-math.log(2)))
    rest = add(builder, value, whole)
    square, series = multiply(builder, rest, rest), VECTOR(1 / math.factorial(10))
    for order in range(8, -1, -2):  # two terms of the Taylor series at a time, which halves the wait
        pair = line(1 / math.factorial(order), VECTOR(1 / math.factorial(order + 1)), rest)
        series = add(builder, pair, multiply(builder, series, square))
    power = builder.shl(builder.bitcast(shifted, integers), integers(52))
    scaled = builder.bitcast(builder.add(builder.bitcast(series, integers), power), VECTOR)
    return _select_above(builder, value, VECTOR(-700.0), scaled, VECTOR(0.0))


def _result_type(*operands: Any) -> Any:
    kinds = {kind for kind in operands if not isinstance(kind, types.Float | types.Integer)}
    return kinds.pop() if len(kinds) == 1 and isinstance(next(iter(kinds)), _Lanes) else None


@lower_cast(types.Number, _Lanes)
def _cast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, types.float64)
    return broadcast(builder, value, context.get_value_type(target))


def _define(emit: Callable[..., Any], *operations: Callable[..., Any], unary: bool = False) -> None:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, signature.return_type) for pair in pairs))

    typer = (lambda one: _result_type(one)) if unary else (lambda one, other: _result_type(one, other))
    for operation in operations:
        type_callable(operation)(lambda _: typer)
        for operands in (
            [(_Lanes,)] if unary else [(_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)]
        ):
            lower_builtin(operation, *operands)(generate)


_define(_arithmetic("fadd"), operator.add, operator.iadd)
_define(_arithmetic("fsub"), operator.sub, operator.isub)
_define(_arithmetic("fmul"), operator.mul, operator.imul)
_define(_arithmetic("fdiv"), operator.truediv, operator.itruediv)
_define(_lesser, min)
_define(_greater, max)
_define(lambda builder, value: builder.fneg(value), operator.neg, unary=True)
_define(partial(call_llvm, "fabs"), abs, unary=True)
_define(partial(call_llvm, "sqrt"), math.sqrt, unary=True)
_define(partial(call_llvm, "log"), math.log, unary=True)
_define(_exp, math.exp, unary=True)
