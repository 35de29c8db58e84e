"""Functions on vectors, for use inside kernels. Where it makes sense, they take scalars too.

Each is a numba intrinsic: it is given the types of its arguments, and returns its signature and a
function `lower` that writes the LLVM instructions. Callers leave out the argument `typing`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic as _intrinsic

from gpusync.engines.cpu.vectors.vector_type import Vector, as_vector, shared_vector

# Callers see the lowered function, which takes no typing context.
intrinsic: Callable[[Callable[..., Any]], Any] = _intrinsic(prefer_literal=True)


def _like(kind: Any, dtype: Any) -> Any:
    """The type that has the shape of `kind`, vector or scalar, and elements of `dtype`."""
    return Vector(dtype, kind.width) if isinstance(kind, Vector) else dtype


def _width(kind: Any) -> int:
    """The number of lanes that an argument stands for: a constant, or the length of a tuple."""
    return len(kind) if isinstance(kind, types.BaseTuple) else kind.literal_value


def _element(kind: Any) -> Any:
    """The scalar type that `kind` names or holds, be it a type, number, vector or array."""
    return types.unliteral(getattr(kind, "dtype", kind))


def address_of(context: Any, builder: Any, signature: Any, values: Any, vector: Vector) -> Any:
    """The address of a vector in the array and at the offset that a call starts with."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(vector).as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any, width: Any) -> Any:
    """A vector of `width` elements of a contiguous array, from a flat offset."""
    vector = Vector(array.dtype, _width(width))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, signature, values, vector)
        return builder.load(address, align=array.dtype.bitwidth // 8)

    return vector(array, offset, width), lower


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector into a contiguous array of the same type, at a flat offset."""
    if vector.dtype != array.dtype:
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, signature, values, vector)
        builder.store(values[2], address, align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, offset, vector), lower


@intrinsic
def splat(typing: Any, scalar: Any, width: Any) -> Any:
    """A vector with the scalar in each of `width` lanes."""
    vector = Vector(types.unliteral(scalar), _width(width))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return as_vector(context, builder, values[0], scalar, vector)

    return vector(scalar, width), lower


@intrinsic
def lane_numbers(typing: Any, width: Any) -> Any:
    """The vector 0, 1, 2, ... of 32-bit integers."""
    vector = Vector(types.int32, _width(width))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(vector), list(range(vector.width)))

    return vector(width), lower


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """The number in one lane of a vector."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return vector.dtype(vector, index), lower


@intrinsic
def where(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where the condition holds, and `otherwise` in the rest."""
    result = shared_vector(chosen, otherwise) or _like(condition, types.unliteral(chosen))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cast = as_vector if isinstance(result, Vector) else type(context).cast
        choices = [cast(context, builder, values[i], signature.args[i], result) for i in (1, 2)]
        return builder.select(values[0], *choices)

    return result(condition, chosen, otherwise), lower


@intrinsic
def mask_bits(typing: Any, mask: Any) -> Any:
    """A mask as an integer with one bit a lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packed = builder.bitcast(values[0], ir.IntType(getattr(mask, "width", 1)))
        return builder.zext(packed, ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def count_true(typing: Any, mask: Any) -> Any:
    """How many lanes of a mask are true."""
    width = mask.width

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def count(flags: Any) -> Any:
            packed = builder.bitcast(flags, ir.IntType(flags.type.count))
            return builder.ctpop(builder.zext(packed, ir.IntType(64)))

        if not _is_avx2():
            return count(values[0])
        # With AVX2, LLVM would first put the lanes of two registers in order. One blend will do.
        wide = builder.sext(values[0], ir.VectorType(ir.IntType(32), width))
        halves = builder.bitcast(wide, ir.VectorType(ir.IntType(16), 2 * width))
        blend = _shuffle(builder, [halves], [i + width * (i % 2) for i in range(width)])
        octets = builder.bitcast(blend, ir.VectorType(ir.IntType(8), 2 * width))
        twice = count(builder.icmp_signed("<", octets, ir.Constant(octets.type, None)))
        return builder.lshr(twice, twice.type(1))

    return types.int64(mask), lower


def _is_avx2() -> bool:
    """Whether this processor's widest vectors are AVX2's. Only the speed depends on it."""
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:
        return False
    return bool(features.get("avx2") and not features.get("avx512f"))


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of the lowest set bit, which must exist."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return bits(bits), lower


@intrinsic
def reinterpret(typing: Any, value: Any, dtype: Any) -> Any:
    """The bits of a value as another type of equal size. `dtype` is a type or an example."""
    result = _like(value, _element(dtype))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(value, dtype), lower


@intrinsic
def convert(typing: Any, value: Any, dtype: Any) -> Any:
    """Convert non-negative integers to floats, or to integers of another size."""
    result = _like(value, _element(dtype))
    growth = _element(dtype).bitwidth - _element(value).bitwidth
    resize = "zext" if growth > 0 else "trunc"
    method = "sitofp" if isinstance(_element(dtype), types.Float) else resize

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, method)(values[0], context.get_value_type(result))

    return result(value, dtype), lower


@intrinsic
def by_precision(typing: Any, example: Any, for_doubles: Any, for_singles: Any) -> Any:
    """`for_doubles` or `for_singles`, whichever is for the floats of `example`.

    The choice is made when the kernel is compiled, so the two may differ in type.
    """
    given = example, for_doubles, for_singles
    chosen = 2 if _element(example) == types.float32 else 1
    return given[chosen](*given), lambda context, builder, signature, values: values[chosen]


@intrinsic
def by_width(typing: Any, width: Any, for_one: Any, for_more: Any) -> Any:
    """`for_one` if the width is one lane, or else `for_more`, chosen at compile time."""
    given, chosen = (width, for_one, for_more), 1 if _width(width) == 1 else 2
    return given[chosen](*given), lambda context, builder, signature, values: values[chosen]


def _shuffle(builder: Any, vectors: Sequence[Any], lanes: list[int]) -> Any:
    """A vector of the listed lanes of one or two vectors laid end to end."""
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vectors[0], vectors[-1], order)


@intrinsic
def tiled(typing: Any, vector: Any, width: Any) -> Any:
    """The vector, repeated up to that width."""
    result = Vector(vector.dtype, _width(width))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[:1], [i % vector.width for i in range(result.width)])

    return result(vector, width), lower


@intrinsic
def folded(typing: Any, integers: Any, width: Any) -> Any:
    """The sum of a vector's pieces of that width."""
    result = Vector(integers.dtype, _width(width))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, half = values[0], integers.width // 2
        while half >= result.width:
            halves = (_shuffle(builder, [total], list(range(i, i + half))) for i in (0, half))
            total, half = builder.add(*halves), half // 2
        return total

    return result(integers, width), lower


@intrinsic
def reverse_bytes(typing: Any, bits: Any) -> Any:
    """Each uint64 with its bytes in the opposite order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(bits, Vector):
            return builder.bswap(values[0])
        octets = builder.bitcast(values[0], ir.VectorType(ir.IntType(8), 8 * bits.width))
        swapped = _shuffle(builder, [octets], [i ^ 7 for i in range(8 * bits.width)])
        return builder.bitcast(swapped, values[0].type)

    return bits(bits), lower


@intrinsic
def join_words(typing: Any, low: Any, high: Any) -> Any:
    """A vector of uint64, from the vectors of their low and high uint32 halves."""
    result, width = Vector(types.uint64, low.width), low.width

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = _shuffle(builder, values, [i // 2 + width * (i % 2) for i in range(2 * width)])
        return builder.bitcast(pairs, context.get_value_type(result))

    return result(low, high), lower


@intrinsic
def multiply_high(typing: Any, bits: Any, factor: Any) -> Any:
    """The upper half of the 128-bit product of two uint64 scalars."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), values[0].type)

    return types.uint64(types.uint64, types.uint64), lower


@intrinsic
def multiply_wide(typing: Any, words: Any, factor: Any) -> Any:
    """The high and low halves of each uint32 lane times a 32-bit factor. Lanes come in fours."""
    width = words.width
    pairs = Vector(types.uint64, width // 2)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Every shuffle stays within four lanes, where it is one cheap instruction.
        wide = context.get_value_type(pairs)
        factors = as_vector(context, builder, values[1], signature.args[1], pairs)
        products = []
        for half in 0, 2:
            lanes = [i - i % 4 + half + i % 4 // 2 for i in range(width)]
            doubled = builder.bitcast(_shuffle(builder, values[:1], lanes), wide)
            widened = builder.and_(doubled, ir.Constant(wide, [2**32 - 1] * pairs.width))
            products.append(builder.bitcast(builder.mul(widened, factors), values[0].type))
        low = [i - i % 4 + 2 * (i % 2) + width * (i % 4 // 2) for i in range(width)]
        halves = [_shuffle(builder, products, lanes) for lanes in ([i + 1 for i in low], low)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(words, 2)(words, factor), lower
