"""Eight float32 lanes as a numba type, and a few operations on bits.

The model's loops are short and hold many sums. LLVM's own vectoriser spends as long entering and leaving such
a loop as in it, so they are written in vectors. LLVM maps these to whatever the processor has.
Indexes count an array's items in memory order, whatever its shape, and are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from hapcore import Array, kernel

Function = TypeVar("Function", bound=Callable[..., Any])

LANES = 8

wide = cast(Callable[[Any], int], np.int64)
"""Widens a word, so that negating and shifting it work as in Python. It also compiles quicker than `int`."""
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic

_INTEGER = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_WORDS = ir.VectorType(_INTEGER, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("float32x8")
register_model(_LanesType)(lambda manager, lanes: models.PrimitiveModel(manager, lanes, _FLOATS))


def inner(function: Function) -> Function:
    """A kernel that only other kernels call. It allocates nothing, so it need not count references."""
    return kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True)(function)


def outer(function: Function) -> Function:
    """A kernel that allocates nothing and returns no array."""
    return kernel(_nrt=False)(function)


def shared(function: Function) -> Function:
    """A long kernel that several others call, each too seldom to need a copy of its own."""
    return kernel(_nrt=False, _shared=True)(function)


def aligned(*shape: int, dtype: type = np.float32) -> Array:
    """An uninitialised array of four-byte items that begins on a cache line."""
    size = math.prod(shape)
    spare: Array = np.empty(size + 16, dtype)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(shape)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INTEGER, len(order)), order))


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    return _shuffle(builder, builder.insert_element(vector(ir.Undefined), value, _INTEGER(0)), [0] * LANES)


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    """The value in every lane."""
    return _lanes(types.float32), lambda context, builder, signature, args: _spread(builder, args[0], _FLOATS)


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], _FLOATS), align=4)

    return _lanes(array, types.intp), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], _FLOATS), align=4)

    return types.void(array, types.intp, _lanes), generate


@_intrinsic
def emission(_: Any, words: Any, index: Any, mask: Any, alleles: Any, mismatch: Any) -> Any:
    """One in each lane whose word has these alleles under the mask, and `mismatch` in the others."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        loaded = builder.load(_address(context, builder, words, args[0], args[1], _WORDS), align=4)
        masked = builder.and_(loaded, _spread(builder, args[2], _WORDS))
        same = builder.icmp_unsigned("==", masked, _spread(builder, args[3], _WORDS))
        return builder.select(same, _FLOATS([1.0] * LANES), _spread(builder, args[4], _FLOATS))

    return _lanes(words, types.intp, types.uint32, types.uint32, types.float32), generate


@_intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for half in (4, 2, 1):
            low, high = (_shuffle(builder, vector, list(range(at, at + half))) for at in (0, half))
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, _INTEGER(0))

    return types.float32(_lanes), generate


def _define(operation: Any, instruction: str) -> None:
    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _lanes(_lanes, _lanes), generate

    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _lanes else None)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.mul, "fmul")


@_intrinsic
def lowest_bit(_: Any, value: Any) -> Any:
    """The index of the lowest bit that is set."""
    return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(
        args[0], cgutils.false_bit
    )


@_intrinsic
def bit_count(_: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


@inner
def first_from(ascending: Array, least: int) -> int:
    """`np.searchsorted`, which is slow to compile."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] < least:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def uniform(seed: int, counter: int) -> float:
    """A random number in [0, 1) that depends on its arguments alone (the SplitMix64 finaliser)."""
    mixed = np.uint64(seed) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(mixed >> np.uint64(11)) * 2.0**-53
