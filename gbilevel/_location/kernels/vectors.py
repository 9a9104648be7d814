"""Vector operations for the kernels: sixteen lanes of 32 bits, thirty-two of 16 ("shorts"), or eight "doubles".

The loops here are too short for the compiler to vectorise well by itself. LLVM turns these into
the widest instructions that the machine has, hardware popcount included, and splits them elsewhere.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context as Typing
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

LANES = 16
SHORTS = 32
DOUBLES = 8
_FUSED = ("contract",)

# An intrinsic gets the types of its arguments, and returns its signature and a function that emits its code.
Lowering = tuple[Signature, Callable[..., object]]
Intrinsic = Callable[..., Any]


def padded(count: int, lanes: int = LANES) -> int:
    return max(1, -(-count // lanes)) * lanes


class _Vector(types.Type):
    """numba's type for 512 bits of one kind of number."""

    def __init__(self, element: types.Type) -> None:
        self.element = element
        self.lanes = 512 // element.bitwidth
        super().__init__(f"Vector({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    """How LLVM holds one."""

    def __init__(self, manager: DataModelManager, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.lanes))


def _address(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    vector = context.get_value_type(_Vector(signature.args[0].dtype))
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *args: ir.Value) -> ir.Value:
    vector = args[-1].type
    suffix = vector.element.intrinsic_name
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{vector.count}{suffix}")
    return builder.call(function, args, fastmath=("reassoc", "nnan") if suffix[0] == "f" else ())


def _compare(builder: ir.IRBuilder, operator: str, a: ir.Value, b: ir.Value) -> ir.Value:
    floating = not isinstance(a.type.element, ir.IntType)
    return (builder.fcmp_ordered if floating else builder.icmp_signed)(operator, a, b)


@intrinsic
def load(typing: Typing, array: types.Type, offset: types.Type) -> Lowering:
    """One vector of a contiguous array, from a flat offset."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        return builder.load(_address(context, builder, signature, args), align=2)

    return _Vector(array.dtype)(array, types.intp), build


@intrinsic
def store(typing: Typing, array: types.Type, offset: types.Type, vector: types.Type) -> Lowering:
    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        builder.store(args[2], _address(context, builder, signature, args), align=2)

    return types.void(array, types.intp, vector), build


def _splat(element: types.Type) -> Intrinsic:
    @intrinsic
    def splat(typing: Typing, value: types.Type) -> Lowering:
        def build(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
        ) -> ir.Value:
            blank = ir.Constant(context.get_value_type(signature.return_type), None)
            first = builder.insert_element(blank, args[0], ir.IntType(32)(0))
            return builder.shuffle_vector(
                first, blank, ir.Constant(ir.VectorType(ir.IntType(32), blank.type.count), None)
            )

        return _Vector(element)(element), build

    return splat


def _lanewise(operation: Callable[[ir.IRBuilder, ir.Value, ir.Value, bool], ir.Value]) -> Intrinsic:
    @intrinsic
    def lanewise(typing: Typing, a: types.Type, b: types.Type) -> Lowering:
        def build(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
        ) -> ir.Value:
            return operation(builder, args[0], args[1], isinstance(a.element, types.Float))

        return a(a, a), build

    return lanewise


shorts = _splat(types.int16)
ints = _splat(types.int32)
floats = _splat(types.float32)
doubles = _splat(types.float64)
plus = _lanewise(lambda builder, a, b, real: builder.fadd(a, b, flags=_FUSED) if real else builder.add(a, b))
minus = _lanewise(lambda builder, a, b, real: (builder.fsub if real else builder.sub)(a, b))
times = _lanewise(lambda builder, a, b, real: builder.fmul(a, b, flags=_FUSED) if real else builder.mul(a, b))
over = _lanewise(lambda builder, a, b, real: builder.fdiv(a, b))
larger = _lanewise(lambda builder, a, b, real: builder.select(_compare(builder, ">", a, b), a, b))
smaller = _lanewise(lambda builder, a, b, real: builder.select(_compare(builder, "<", a, b), a, b))
excess = _lanewise(lambda builder, a, b, real: _call(builder, "usub.sat", a.type, a, b))  # a - b, or 0
shared_bits = _lanewise(lambda builder, a, b, real: _call(builder, "ctpop", a.type, builder.and_(a, b)))


@intrinsic
def high_half(typing: Typing, a: types.Type, b: types.Type) -> Lowering:
    """Of the products of unsigned shorts: a * b / 65536, rounded down."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        wide = ir.VectorType(ir.IntType(32), SHORTS)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide([16] * SHORTS)), args[0].type)

    return a(a, a), build


@intrinsic
def root(typing: Typing, vector: types.Type) -> Lowering:
    return vector(vector), lambda context, builder, signature, args: _call(builder, "sqrt", args[0].type, args[0])


@intrinsic
def as_floats(typing: Typing, vector: types.Type) -> Lowering:
    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        return builder.sitofp(args[0], context.get_value_type(signature.return_type))

    return _Vector(types.float32)(vector), build


@intrinsic
def where_above(typing: Typing, a: types.Type, b: types.Type, value: types.Type) -> Lowering:
    """`value` in the lanes where a > b, and zero in the others."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        return builder.select(_compare(builder, ">", args[0], args[1]), args[2], ir.Constant(args[2].type, None))

    return value(a, a, value), build


@intrinsic
def lanes_above(typing: Typing, a: types.Type, b: types.Type) -> Lowering:
    """A bit for each lane where a > b."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        return builder.zext(builder.bitcast(_compare(builder, ">", *args), ir.IntType(a.lanes)), ir.IntType(64))

    return types.int64(a, a), build


@intrinsic
def total(typing: Typing, vector: types.Type) -> Lowering:
    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        element = args[0].type.element
        if isinstance(vector.element, types.Float):
            return _call(builder, "vector.reduce.fadd", element, element(-0.0), args[0])
        if vector.element == types.int16:  # the lanes are unsigned, and their sum needs more bits
            pairs = builder.bitcast(args[0], ir.VectorType(element := ir.IntType(32), LANES))
            low = builder.and_(pairs, pairs.type([0xFFFF] * LANES))
            high = builder.lshr(pairs, pairs.type([16] * LANES))
            return _call(builder, "vector.reduce.add", element, builder.add(low, high))
        return _call(builder, "vector.reduce.add", element, args[0])

    return (types.int32 if vector.element == types.int16 else vector.element)(vector), build


@intrinsic
def largest(typing: Typing, vector: types.Type) -> Lowering:
    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        name = "fmax" if vector.element == types.float32 else "smax"
        return _call(builder, f"vector.reduce.{name}", args[0].type.element, args[0])

    return vector.element(vector), build


@intrinsic
def popcount(typing: Typing, word: types.Type) -> Lowering:
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(typing: Typing, word: types.Type) -> Lowering:
    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), build


@intrinsic
def raised(typing: Typing, flag: types.Type) -> Lowering:
    """Whether another thread has set flag[0]. A plain read could be hoisted out of the loop."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.icmp_signed("!=", builder.load_atomic(data, "monotonic", 8), ir.IntType(64)(0))

    return types.boolean(flag), build
