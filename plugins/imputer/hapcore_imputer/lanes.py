"""Sixteen float32 lanes as a numba type, which LLVM maps to whatever vectors the processor has.

A loop over the slots is a few vectors long, and one that LLVM vectorises spends much of its time setting up.
Each function here takes the sixteen items of a contiguous row from an index on, and does not check it.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from hapcore import Array

LANES = 16

_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic
_INDEX = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


class _SixteenFloats(types.Type):  # type: ignore[misc]
    pass


_lanes = _SixteenFloats("float32x16")
register_model(_SixteenFloats)(lambda manager, lanes: models.PrimitiveModel(manager, lanes, _FLOATS))


def in_lanes(count: int) -> int:
    """The count, rounded up to whole vectors."""
    return -(-count // LANES) * LANES


def aligned(*shape: int) -> Array:
    """An uninitialised float32 array that begins on a cache line."""
    size = math.prod(shape)
    spare = np.empty(size + LANES, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(shape)


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    item = builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])
    return builder.bitcast(
        item, ir.VectorType(context.get_data_type(signature.args[0].dtype), LANES).as_pointer()
    )


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(lanes))


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    return _pick(builder, builder.insert_element(empty, value, _INDEX(0)), [0] * LANES)


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    """The value in every lane."""
    return _lanes(types.float32), lambda context, builder, signature, args: _repeat(builder, args[0])


@_intrinsic
def load(_: Any, row: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=4)

    return _lanes(row, types.intp), generate


@_intrinsic
def store(_: Any, row: Any, index: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args), align=4)

    return types.void(row, types.intp, _lanes), generate


@_intrinsic
def where(_: Any, row: Any, index: Any, mask: Any, if_set: Any, if_clear: Any) -> Any:
    """`if_set` in the lanes whose integer has any bit of the mask, and `if_clear` in the others."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        loaded = builder.load(_pointer(context, builder, signature, args), align=1)
        masked = builder.and_(loaded, _repeat(builder, args[2]))
        return builder.select(builder.icmp_unsigned("!=", masked, masked.type(None)), args[3], args[4])

    return _lanes(row, types.intp, row.dtype, _lanes, _lanes), generate


@_intrinsic
def penalties(_: Any, words: Any, index: Any, alleles: Any, known: Any, once: Any) -> Any:
    """once^m, where m counts up to three of the `known` bits in which a word differs from `alleles`.

    A word has its alleles in the low half, and in the high half the bits that must not count.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        loaded = builder.load(_pointer(context, builder, signature, args), align=4)
        missing = builder.lshr(loaded, _repeat(builder, _INDEX(16)))
        counted = builder.and_(_repeat(builder, args[3]), builder.not_(missing))
        wrong = builder.and_(builder.xor(loaded, _repeat(builder, args[2])), counted)
        result, power = _FLOATS([1.0] * LANES), _FLOATS([1.0] * LANES)
        for _ in range(3):
            power = builder.fmul(power, _repeat(builder, args[4]))
            result = builder.select(builder.icmp_unsigned("!=", wrong, wrong.type(None)), power, result)
            wrong = builder.and_(wrong, builder.sub(wrong, _repeat(builder, _INDEX(1))))
        return result

    return _lanes(words, types.intp, types.uint32, types.uint32, types.float32), generate


@_intrinsic
def total(_: Any, values: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = args[0]
        while half := sums.type.count // 2:
            order = list(range(2 * half))
            sums = builder.fadd(_pick(builder, sums, order[:half]), _pick(builder, sums, order[half:]))
        return builder.fpext(builder.extract_element(sums, _INDEX(0)), ir.DoubleType())

    return types.float64(_lanes), generate


def _overload_arithmetic(operation: Any, instruction: str) -> None:
    @_intrinsic
    def lanewise(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _lanes(_lanes, _lanes), generate

    overload(operation)(lambda a, b: (lambda a, b: lanewise(a, b)) if a == b == _lanes else None)


_overload_arithmetic(operator.add, "fadd")
_overload_arithmetic(operator.iadd, "fadd")
_overload_arithmetic(operator.mul, "fmul")
