"""Vectors of 16 numbers inside a kernel, for loops that the compiler does not vectorize well by itself.

LLVM maps them to the registers that the processor has. They take +, − and ×, and nothing here checks an index.
"""

import operator
from typing import Any

import afstream.kernel  # noqa: F401  (first, since it explains a Numba that does not load)

# isort: split
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
ROOT_ROUNDINGS = 2.6


class Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.element).get_value_type(), LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(first, context.get_value_type(Vector(array_type.dtype)).as_pointer())


@intrinsic
def load(_context: Any, array: Any, index: Any) -> Any:
    """`array[index : index + LANES]`, of a contiguous array."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=1)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(_context: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=1)

    return types.void(array, types.intp, Vector(array.dtype)), generate


@intrinsic
def repeated(_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = context.get_value_type(signature.return_type)(ir.Undefined)
        first = builder.insert_element(empty, arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))

    return Vector(number)(number), generate


@intrinsic
def widened(_context: Any, vector: Any) -> Any:
    """In double precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = context.get_value_type(signature.return_type)
        return arguments[0] if arguments[0].type == wide else builder.fpext(arguments[0], wide)

    return Vector(types.float64)(vector), generate


@intrinsic
def doubled_roots(_context: Any, squares: Any) -> Any:
    """Twice the square roots, with an error of ROOT_ROUNDINGS at most. That of a NaN is 0, to within 1e-18."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        (x,), kind = arguments, arguments[0].type

        def call(name: str, *given: Any, **flags: Any) -> Any:
            function = ir.FunctionType(kind, [each.type for each in given])
            return builder.call(cgutils.get_or_insert_function(builder.module, function, name), given, **flags)

        def constant(number: float) -> Any:
            return kind([number] * LANES)

        if squares.element == types.float32 and "+avx512f" in context.codegen().magic_tuple()[2].split(","):
            # An estimate of 1/√x to 14 bits and one step of Newton's method take half the time of a root.
            x = builder.select(builder.fcmp_ordered(">", x, constant(2.0**-126)), x, constant(2.0**-126))
            inverse = call("llvm.x86.avx512.rsqrt14.ps.512", x, x, ir.IntType(16)(-1))
            root = builder.fmul(x, inverse)
            step = call(f"llvm.fma.v{LANES}f32", builder.fneg(root), inverse, constant(3))
            return builder.fmul(root, step, flags=["contract"])
        x = builder.select(builder.fcmp_ordered(">", x, constant(0)), x, constant(0))
        return builder.fmul(call(f"llvm.sqrt.v{LANES}f{squares.element.bitwidth}", x), constant(2), flags=["contract"])

    return squares(squares), generate


@intrinsic
def flag_at_most(_context: Any, flags: Any, bits: Any, values: Any, limits: Any) -> Any:
    """`flags`, with `bits` set too in the lanes whose value is at most their limit."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        within = builder.fcmp_ordered("<=", *arguments[2:])
        return builder.select(within, builder.or_(*arguments[:2]), arguments[0])

    return flags(flags, bits, values, limits), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_context: Any, left: Any, right: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, both: Any) -> Any:
            return getattr(builder, instruction)(*both, flags=["contract"])

        return left(left, right), generate

    @overload(operation)
    def _for_vectors(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if isinstance(left, Vector) and left == right else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
