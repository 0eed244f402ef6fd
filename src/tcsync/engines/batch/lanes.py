"""A numba type that holds one number for each of sixteen trials, and arithmetic on it.

Code that uses it reads like scalar code and compiles to vector instructions on any processor.
numba's own vectoriser cannot be relied on for that: it gives up on exp and on the tree's
indirect indexing.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import (
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)
from numpy.typing import DTypeLike, NDArray

WIDTH = 16
intrinsic: Any = extending.intrinsic  # its type hints count the first, hidden argument
_INT32 = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")

    def __hash__(self) -> int:
        return hash(self.name)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


SINGLE, DOUBLE, MASK = Lanes(types.float32), Lanes(types.float64), Lanes(types.boolean)
WORDS = Lanes(types.uint64)


def zero_rows(rows: int, dtype: DTypeLike) -> NDArray[Any]:
    """A (rows, WIDTH) array whose rows start on cache lines."""
    size = rows * WIDTH * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(rows, WIDTH)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    scalar = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _define(operation: Any, emit: Callable[..., Any], result: Lanes | None = None) -> None:
    """Teach numba a binary operator between lanes, or between lanes and a number."""

    def infer(left: Any, right: Any) -> Lanes | None:
        kinds = {kind for kind in (left, right) if not isinstance(kind, types.Number)}
        kind = kinds.pop() if len(kinds) == 1 else None
        return (result or kind) if isinstance(kind, Lanes) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = next(kind for kind in signature.args if isinstance(kind, Lanes))
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair, lanes) for pair in pairs))

    type_callable(operation)(lambda context: infer)
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *kinds)(lower)


def _instruction(for_floats: str | None, for_integers: str | None) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return getattr(builder, str(for_integers))(a, b)
        # Allow fused multiply-add, and multiplying by the reciprocal of a constant.
        return getattr(builder, str(for_floats))(a, b, flags=("contract", "arcp"))

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        is_integer = isinstance(a.type.element, ir.IntType)
        return (builder.icmp_unsigned if is_integer else builder.fcmp_ordered)(sign, a, b)

    return emit


for _operation, _codes in {
    operator.add: ("fadd", "add"),
    operator.sub: ("fsub", "sub"),
    operator.mul: ("fmul", "mul"),
    operator.truediv: ("fdiv", None),
    operator.and_: (None, "and_"),
    operator.or_: (None, "or_"),
    operator.xor: (None, "xor"),
    operator.lshift: (None, "shl"),
    operator.rshift: (None, "lshr"),
}.items():
    _define(_operation, _instruction(*_codes))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _comparison(_code), MASK)


@intrinsic
def negate(typing: Any, mask: Any) -> Any:
    return MASK(MASK), lambda context, builder, signature, values: builder.not_(values[0])


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packed = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", packed, packed.type(0))

    return types.boolean(MASK), emit


@intrinsic
def reinterpret(typing: Any, value: Any) -> Any:
    """The bits of float64 lanes as uint64 lanes, or the other way."""
    other = WORDS if value == DOUBLE else DOUBLE

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(other))

    return other(value), emit


@intrinsic
def double(typing: Any, value: Any) -> Any:
    """Float64 lanes from a number or from other lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == SINGLE:
            return builder.fpext(values[0], context.get_value_type(DOUBLE))
        return _as_lanes(context, builder, values[0], value, DOUBLE)

    return DOUBLE(value), emit


@intrinsic
def like(typing: Any, rows: Any, value: Any) -> Any:
    """Lanes of the precision of the array `rows`, from a number or from float64 lanes."""
    lanes = Lanes(rows.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if (value, lanes) == (DOUBLE, SINGLE):
            return builder.fptrunc(values[1], context.get_value_type(SINGLE))
        return _as_lanes(context, builder, values[1], value, lanes)

    return lanes(rows, value), emit


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    return yes(MASK, yes, yes), lambda context, builder, signature, values: builder.select(*values)


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, pointer = signature.args[0], values[0]
    if isinstance(kind, types.Array):
        pointer = context.make_array(kind)(context, builder, pointer).data
    vector = context.get_value_type(Lanes(kind.dtype))
    return builder.gep(builder.bitcast(pointer, vector.as_pointer()), [values[1]])


@intrinsic
def load(typing: Any, rows: Any, index: Any) -> Any:
    """Row `index` of a (rows, WIDTH) array, or of a pointer to one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=4)

    return Lanes(rows.dtype)(rows, types.intp), emit


@intrinsic
def store(typing: Any, rows: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.none(rows, types.intp, Lanes(rows.dtype)), emit


@intrinsic
def get(typing: Any, lanes: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return lanes.dtype(lanes, types.intp), emit


@intrinsic
def put(typing: Any, lanes: Any, value: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(*values)

    return lanes(lanes, lanes.dtype, types.intp), emit


@register_jitable(forceinline=True)
def gather(array: Any, places: Any) -> Any:
    """The float64 at each lane's place in `array`."""
    values = double(0.0)
    for lane in range(WIDTH):
        values = put(values, array[get(places, lane)], lane)
    return values


@register_jitable(forceinline=True)
def scatter(array: Any, places: Any, values: Any) -> None:
    for lane in range(WIDTH):
        array[get(places, lane)] = get(values, lane)
