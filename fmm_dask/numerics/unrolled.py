"""Small-matrix algebra, written in NumPy and unrolled into straight-line machine code.

Loops over a 3 x 3 matrix cost several times their arithmetic. A function marked `unrolled` is instead run
once, at compile time, on arrays of symbols. Each operation on a symbol emits one LLVM instruction, products
with the constant 0 vanish, and whatever is never written is dropped.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fmm_dask.numerics.lanes import LANES_TYPE, VECTOR, broadcast, call_llvm

_DOUBLE = ir.DoubleType()
_FLAGS = ["contract"]


class Symbol:
    """A double, or lanes of them, that will exist at run time."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _emit(self, instruction: str, left: Any, right: Any) -> Any:
        if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
            return NotImplemented
        emit = getattr(self.builder, instruction)
        return Symbol(self.builder, emit(*_alike(self.builder, left, right), flags=_FLAGS))

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else self._emit("fadd", self, other)

    def __mul__(self, other: Any) -> Any:
        return 0.0 if _is(other, 0) else self if _is(other, 1) else self._emit("fmul", self, other)

    def __sub__(self, other: Any) -> Any:
        return self if _is(other, 0) else self._emit("fsub", self, other)

    def __rsub__(self, other: Any) -> Any:
        return self._emit("fsub", other, self)

    def __truediv__(self, other: Any) -> Any:
        return self._emit("fdiv", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self._emit("fdiv", other, self)

    def __neg__(self) -> Any:
        return Symbol(self.builder, self.builder.fneg(self.value))

    __radd__, __rmul__ = __add__, __mul__


def _is(value: Any, constant: float) -> bool:
    return isinstance(value, int | float) and value == constant


def _value(number: Any) -> Any:
    return number.value if isinstance(number, Symbol) else ir.Constant(_DOUBLE, float(number))


def _alike(builder: Any, *numbers: Any) -> list[Any]:
    """Their LLVM values, all as lanes if any is."""
    values = [_value(number) for number in numbers]
    wide = any(value.type == VECTOR for value in values)
    return [broadcast(builder, value, VECTOR) for value in values] if wide else values


def sqrt(number: Any) -> Any:
    if not isinstance(number, Symbol):
        return math.sqrt(number)
    return Symbol(number.builder, call_llvm("sqrt", number.builder, number.value))


def if_above(number: Any, floor: Any, then: Any, otherwise: Any) -> Any:
    """`then if number > floor else otherwise`, without a branch."""
    if not isinstance(number, Symbol):
        return then if number > floor else otherwise
    builder = number.builder
    number, floor, then, otherwise = _alike(builder, number, floor, then, otherwise)
    return Symbol(builder, builder.select(builder.fcmp_ordered(">", number, floor), then, otherwise))


class _Memory:
    """A run-time vector. Reading an entry emits a load, and assigning to one a store."""

    def __init__(self, builder: Any, pointer: Any, entry: Any) -> None:
        self._builder, self._entry = builder, entry
        self._pointer = builder.bitcast(pointer, entry.as_pointer())

    def _address(self, index: int) -> Any:
        return self._builder.gep(self._pointer, [ir.IntType(64)(index)], source_etype=self._entry)

    def __getitem__(self, index: int) -> Symbol:
        return Symbol(self._builder, self._builder.load(self._address(index), align=8, typ=self._entry))

    def __setitem__(self, index: int, number: Any) -> None:
        self._builder.store(_as(self._builder, number, self._entry), self._address(index), align=8)


def _as(builder: Any, number: Any, entry: Any) -> Any:
    return broadcast(builder, _value(number), entry) if entry == VECTOR else _value(number)


def _entry_of(kind: Any) -> Any:
    """The LLVM type of a number, or of an array's entries."""
    entry_kind = kind.dtype if isinstance(kind, types.Array) and kind.layout == "C" else kind
    return {types.float64: _DOUBLE, LANES_TYPE: VECTOR}.get(entry_kind)


def unrolled(function: Callable[..., Any]) -> Any:
    """`function(shape, ...)` for use in compiled code.

    `shape` is a named tuple of tuples whose lengths are the matrices' sizes, so that the compiler knows them.
    The other arguments are floats and contiguous vectors. The result is a tuple of floats, or None.

    Any argument may instead hold `lanes`, and the function then runs for all of them at the price of one.
    """
    count = len(getattr(inspect.signature(function).return_annotation, "__args__", ()))

    def typed(_: Any, shape: Any, *kinds: Any) -> Any:
        entries = [_entry_of(kind) for kind in kinds]
        if any(entry is None for entry in entries):
            return None
        sizes, number = (
            shape.instance_class(*((0,) * len(part) for part in shape)),
            LANES_TYPE if VECTOR in entries else types.float64,
        )

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            passed = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(kinds, arguments[1:], strict=True)
            ]
            kind = ir.FunctionType(ir.ArrayType(_entry_of(number), count), [value.type for value in passed])
            result = builder.call(_define(builder.module, function, sizes, kind, entries), passed)
            return result if count else context.get_dummy_value()

        return (types.UniTuple(number, count) if count else types.none)(shape, *kinds), generate

    # Numba reads the number of arguments from a signature, and would pack *kinds into one tuple.
    names = ", ".join(inspect.signature(function).parameters)
    return intrinsic(eval(f"lambda _, {names}: typed(_, {names})", {"typed": typed}))


def _define(module: Any, function: Callable[..., Any], sizes: Any, kind: Any, entries: list[Any]) -> Any:
    widths = "".join(str(int(entry == VECTOR)) for entry in entries)
    name = ".".join([function.__module__, function.__name__, *(str(len(part)) for part in sizes), widths])
    if name in module.globals:
        return module.globals[name]
    defined = ir.Function(module, kind, name)
    defined.linkage = "linkonce_odr"
    builder, entry = ir.IRBuilder(defined.append_basic_block()), kind.return_type.element
    symbols = [
        _Memory(builder, value, entry_kind) if value.type.is_pointer else Symbol(builder, value)
        for value, entry_kind in zip(defined.args, entries, strict=True)
    ]
    values = [_as(builder, number, entry) for number in function(sizes, *symbols) or ()]
    builder.ret(cgutils.pack_array(builder, values, entry))
    return defined
