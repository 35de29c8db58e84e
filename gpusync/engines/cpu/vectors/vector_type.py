"""A fixed-width vector type for numba, with lane-by-lane operators.

It maps straight to LLVM vectors, which LLVM splits to fit any processor. A scalar operand takes
the vector's element type, so one formula serves scalars and vectors and rounds alike in both.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model


class Vector(types.Type):
    """numba's type for a vector of `width` numbers of `dtype`."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba that a `Vector` is held as an LLVM vector."""

    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    """An operand as a vector: itself if it is one, and otherwise the scalar in every lane."""
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first_lane = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), wanted.width), None)
    return builder.shuffle_vector(first_lane, empty, lane_zero)


def shared_vector(*operands: Any) -> Vector | None:
    """The one vector type among the operands, if the others are scalars."""
    vectors = {kind for kind in operands if not isinstance(kind, types.Number | types.Boolean)}
    vector = vectors.pop() if len(vectors) == 1 else None
    return vector if isinstance(vector, Vector) else None


# The builder's method for floats, signed integers, and unsigned integers or masks.
_INSTRUCTIONS = {
    "add": ("fadd", "add", "add"),
    "sub": ("fsub", "sub", "sub"),
    "mul": ("fmul", "mul", "mul"),
    "truediv": ("fdiv", None, None),
    "and": (None, "and_", "and_"),
    "or": (None, "or_", "or_"),
    "xor": (None, "xor", "xor"),
    "lshift": (None, "shl", "shl"),
    "rshift": (None, "ashr", "lshr"),
}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_COMPARE = ("fcmp_ordered", "icmp_signed", "icmp_unsigned")


def _define(function: Any, methods: tuple[str | None, ...], *predicate: str) -> None:
    """Teach numba one operator on vectors. A comparison also has its `predicate`."""

    def method_for(vector: Vector) -> str | None:
        if isinstance(vector.dtype, types.Float):
            return methods[0]
        return methods[1] if getattr(vector.dtype, "signed", False) else methods[2]

    @infer_global(function)
    class Typing(AbstractTemplate):
        key = function

        def generic(self, operands: Any, keywords: Any) -> Any:
            vector = shared_vector(*operands)
            if vector is None or method_for(vector) is None:
                return None
            return (Vector(types.boolean, vector.width) if predicate else vector)(*operands)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = next(kind for kind in signature.args if isinstance(kind, Vector))
        operands = [
            as_vector(context, builder, value, kind, vector)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return getattr(builder, str(method_for(vector)))(*predicate, *operands)

    for kinds in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
        lower_builtin(function, *kinds)(lower)


for _name, _methods in _INSTRUCTIONS.items():
    _define(getattr(operator, f"__{_name}__"), _methods)
    _define(getattr(operator, f"__i{_name}__"), _methods)
for _name, _predicate in _COMPARISONS.items():
    _define(getattr(operator, _name), _COMPARE, _predicate)
