"""Advice to the compiler and the processor, for use in kernels. It changes only the speed."""

from typing import Any

from llvmlite import ir
from numba import types

from gpusync.engines.cpu.vectors.simd import address_of, intrinsic
from gpusync.engines.cpu.vectors.vector_type import Vector


@intrinsic
def either(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Pick one of two tuples of numbers with no branch, where a branch would not predict."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = [[builder.extract_value(one, i) for one in values[1:]] for i in range(len(chosen))]
        picked = [builder.select(values[0], *pair) for pair in pairs]
        for select in picked:
            select.set_metadata("unpredictable", builder.module.add_metadata([]))
        return context.make_tuple(builder, chosen, picked)

    return chosen(condition, chosen, chosen), lower


@intrinsic
def seldom(typing: Any, condition: Any) -> Any:
    """Mark a condition as mostly false, so that the usual path gets the registers."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bit, holds = ir.IntType(1), context.is_true(builder, signature.args[0], values[0])
        shape = ir.FunctionType(bit, [bit, bit])
        expect = builder.module.declare_intrinsic("llvm.expect", [bit], shape)
        return builder.call(expect, [holds, bit(0)])

    return types.boolean(condition), lower


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start fetching an element into the cache. An offset outside the array is harmless."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, signature, values, Vector(array.dtype, 1))
        int32, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        shape = ir.FunctionType(ir.VoidType(), [pointer, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
        read, all_caches, data = int32(0), int32(3), int32(1)
        builder.call(function, [builder.bitcast(address, pointer), read, all_caches, data])
        return context.get_dummy_value()

    return types.none(array, offset), lower


@intrinsic
def align_stack(typing: Any) -> Any:
    """Keep the calling function's spilled vectors from straddling cache lines."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("nounwind")  # llvmlite prints no empty attribute set
        builder.function.attributes.alignstack = 64
        return context.get_dummy_value()

    return types.none(), lower
