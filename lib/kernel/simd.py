"""Eight float64 lanes as one numba value.

LLVM vectorises long loops only, and ours run over a leaf of about 20 points. These few operations
lower to AVX, SSE or NEON. Lanes are points, never coordinates, so each distance is summed in
column order and has the same bits on every machine. Loads and stores do not check bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_lanes = Lanes()


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def _spread(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, scalar, _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, LANES), None))


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _I64)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _binary(build: Callable[[Any, Any, Any], Any], result: Any = _lanes) -> Any:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return result(_lanes, _lanes), lambda _c, builder, _s, args: build(builder, *args)

    return operation


def _bitwise(name: str) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        words = getattr(builder, name)(builder.bitcast(a, _WORDS), builder.bitcast(b, _WORDS))
        return builder.bitcast(words, _FLOATS)

    return _binary(build)


add = _binary(lambda builder, a, b: builder.fadd(a, b))
subtract = _binary(lambda builder, a, b: builder.fsub(a, b))
multiply = _binary(lambda builder, a, b: builder.fmul(a, b))
divide = _binary(lambda builder, a, b: builder.fdiv(a, b))
maximum = _binary(_greater)
minimum = _binary(_lesser)
# Bit i of the result is set where a[i] <= b[i].
at_most = _binary(
    lambda builder, a, b: _bits(builder, builder.fcmp_ordered("<=", a, b)), types.intp
)
bit_and, bit_or, bit_xor = _bitwise("and_"), _bitwise("or_"), _bitwise("xor")


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call(builder, f"llvm.fabs.v{LANES}f64", _FLOATS, args[0])

    return _lanes(_lanes), build


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once or twice as the processor likes. So it serves for bounds only."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call(builder, f"llvm.fmuladd.v{LANES}f64", _FLOATS, *args)

    return _lanes(_lanes, _lanes, _lanes), build


COUNT_BIAS = 2.0**52  # this plus a count has the count as its low bits


def _add_bit_count(builder: Any, total: Any, bits: Any) -> Any:
    counts = call(builder, f"llvm.ctpop.v{LANES}i64", _WORDS, builder.bitcast(bits, _WORDS))
    return builder.bitcast(builder.add(builder.bitcast(total, _WORDS), counts), _FLOATS)


# To totals that began at COUNT_BIAS, add the number of set bits in each lane.
add_bit_count = _binary(_add_bit_count)


@intrinsic
def has_no_bit(_: Any, a: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_set = builder.icmp_unsigned("!=", builder.bitcast(args[0], _WORDS), _WORDS(None))
        return builder.icmp_unsigned("==", _bits(builder, is_set), _I64(0))

    return types.boolean(_lanes), build


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _lanes(types.float64), lambda _c, builder, _s, args: _spread(builder, args[0])


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """The eight values from flat index `at` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, _FLOATS), align=8)

    return _lanes(array, types.intp), build


@intrinsic
def load_one(_: Any, array: Any, at: Any) -> Any:
    """The value at flat index `at`, in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, ir.DoubleType())
        return _spread(builder, builder.load(address))

    return _lanes(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, _FLOATS), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), build


@intrinsic
def store_whole(_: Any, array: Any, at: Any, value: Any) -> Any:
    """As `store`, for whole numbers and an int32 array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.fptosi(args[2], ir.VectorType(_I32, LANES))
        builder.store(whole, _address(context, builder, signature, args, whole.type), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), build


@intrinsic
def where_other(_: Any, labels: Any, at: Any, label: Any, value: Any) -> Any:
    """`value` in the lanes where the int32 `labels[at:]` differ from `label`, else infinity."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, ir.VectorType(_I32, LANES))
        other = builder.icmp_signed("!=", builder.load(address, align=4), _spread(builder, args[2]))
        return builder.select(other, args[3], _spread(builder, ir.DoubleType()(float("inf"))))

    return _lanes(labels, types.intp, types.int32, _lanes), build


@intrinsic
def where_above(_: Any, value: Any, bound: Any) -> Any:
    """`value` in the lanes where it exceeds `bound`, else infinity."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">", args[0], args[1])
        return builder.select(above, args[0], _spread(builder, ir.DoubleType()(float("inf"))))

    return _lanes(_lanes, _lanes), build


@intrinsic
def if_below(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, else `otherwise`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return _lanes(_lanes, _lanes, _lanes, _lanes), build


@intrinsic
def first_lanes(_: Any, count: Any, value: Any) -> Any:
    """`value` in the first `count` lanes, else infinity."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = ir.Constant(_WORDS, list(range(LANES)))
        inside = builder.icmp_signed("<", lanes, _spread(builder, args[0]))
        return builder.select(inside, args[1], _spread(builder, ir.DoubleType()(float("inf"))))

    return _lanes(types.intp, _lanes), build


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, width = args[0], LANES
        while width > 1:
            width //= 2
            low, high = (
                builder.shuffle_vector(value, value, ir.VectorType(_I32, width)(list(lanes)))
                for lanes in (range(width), range(width, 2 * width))
            )
            value = combine(builder, low, high)
        return builder.extract_element(value, _I32(0))

    return intrinsic(lambda _, a: (types.float64(_lanes), build))


smallest, largest = _reduction(_lesser), _reduction(_greater)
# It adds in another order than a distance does, so it serves for bounds only.
total = _reduction(lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    """The position of the lowest set bit of a mask that is not 0."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.intp(types.intp), build


@intrinsic
def bit_of_each(_: Any, array: Any, bit: Any) -> Any:
    """One word, from that bit of each of 64 int32."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = ir.VectorType(_I32, 64)
        values = builder.load(
            _address(context, builder, signature, (args[0], _I64(0)), items), align=4
        )
        first = builder.insert_element(items(None), builder.shl(_I32(1), args[1]), _I32(0))
        chosen = builder.and_(values, builder.shuffle_vector(first, first, items(None)))
        return builder.bitcast(builder.icmp_unsigned("!=", chosen, items(None)), _I64)

    return types.int64(array, types.int32), build


@intrinsic
def nonzero_bytes(_: Any, array: Any, at: Any) -> Any:
    """One word, with a bit set for each of the 64 bytes from `at` on that is not 0."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = ir.VectorType(ir.IntType(8), 64)
        values = builder.load(_address(context, builder, signature, args, items), align=1)
        return builder.bitcast(builder.icmp_unsigned("!=", values, items(None)), _I64)

    return types.int64(array, types.intp), build


@intrinsic
def load_word(_: Any, array: Any, at: Any) -> Any:
    """The eight bytes from `at` on, of which the first is the lowest."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, _I64), align=1)

    return types.uint64(array, types.intp), build


@intrinsic
def count_bits(_: Any, mask: Any) -> Any:
    return types.intp(types.intp), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
def highest_bit(_: Any, mask: Any) -> Any:
    """The position of the highest set bit of a mask that is not 0."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(_I64(63), builder.ctlz(args[0], ir.IntType(1)(1)))

    return types.intp(types.intp), build


@intrinsic
def fetch(_: Any, items: Any, place: Any) -> Any:
    """Have an item of a vector, or of a pointer, on its way to the cache."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = args[0]
        if isinstance(items, types.Array):
            start = context.make_array(items)(context, builder, start).data
        address = builder.bitcast(builder.gep(start, [args[1]]), cgutils.voidptr_t)
        to_read, to_keep, is_data = map(cgutils.int32_t, (0, 3, 1))
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, to_keep, is_data)
        return context.get_dummy_value()

    return types.none(items, types.intp), build
