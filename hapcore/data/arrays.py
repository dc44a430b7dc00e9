"""Array types, and the attrs fields that fix an array's dtype and rank without changing a value."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from hapcore.runtime.errors import InputError

Array = NDArray[Any]

PAIR, PLOIDY = "2", "ploidy"
"""The axis of a call's alleles, where there are two, and where there may be more."""
MAX_PLOIDY = 12


class DataError(InputError, ValueError):
    """Data built in Python that breaks the rules of its type."""


def cast(value: ArrayLike, dtype: DTypeLike, name: str, lowest: int | None = None, remedy: str = "") -> Array:
    """The same numbers in this dtype, or an error that names the first that would change.

    An array that has the dtype is not read, since solvers wrap such arrays in their inner loops.
    """
    if type(value) is np.ndarray and value.dtype == dtype:
        return value
    array = _numbers(value, name, remedy)
    if np.issubdtype(dtype, np.integer) and array.size:
        limits = np.iinfo(np.dtype(dtype).name)
        low = limits.min if lowest is None else lowest
        is_whole = array.dtype.kind != "f" or (array == np.rint(array)).all()
        if not (is_whole and low <= array.min().item() and array.max().item() <= limits.max):
            wide = array.astype(np.float64)
            wrong = (wide != np.rint(wide)) | (wide < low) | (wide >= limits.max + 1)
            raise DataError(
                f"{first_of(wrong, array, name)}, not a whole number from {low:,} to {limits.max:,}. "
                f"{remedy}".rstrip()
            )
    return array.astype(dtype, copy=False)


def first_of(wrong: Array, array: Array, name: str) -> str:
    """Words such as `calls[3, 0, 1] is nan`, for the first value that a mask picks."""
    place = np.unravel_index(wrong.argmax(), wrong.shape)
    return f"{name}{list(map(int, place)) if place else ''} is {array[place]}"


def _numbers(value: ArrayLike, name: str, remedy: str) -> Array:
    if _is_masked(value):
        raise DataError(f"{name} has masked values, and the mask would be lost. {remedy or 'Fill them in.'}")
    try:
        array = np.asarray(value)
    except ValueError:
        raise DataError(f"{name} has rows of different lengths. Give a rectangular array.") from None
    if array.dtype.kind in "biuf":
        return array
    for item in array.flat:
        if array.dtype != object or not isinstance(item, numbers.Real | np.bool_):
            shown = item.item() if isinstance(item, np.generic) else item
            raise DataError(f"{name} holds {shown!r:.60}, which is not a number. {remedy}".rstrip())
    return np.array(array.tolist(), np.float64).reshape(array.shape)


def _is_masked(value: object) -> bool:
    """numpy drops the masks of a list's rows too."""
    if isinstance(value, list | tuple):
        return bool(value) and not np.isscalar(value[0]) and any(map(_is_masked, value))
    # numpy loads its module of masked arrays on first use, which is slow.
    return isinstance(value, np.ndarray) and hasattr(value, "mask") and bool(np.ma.is_masked(value))


def array_field(
    dtype: DTypeLike, *axes: str, default: Any = attrs.NOTHING, lowest: int | None = None, remedy: str = ""
) -> Any:
    """A field that holds a read-only, C-contiguous array with these axes."""
    wanted, rank, widest = np.dtype(dtype), len(axes), {PAIR: 2, PLOIDY: MAX_PLOIDY}.get(axes[-1])
    shape = ", ".join(axes).replace(PLOIDY, f"2 to {MAX_PLOIDY}")

    def convert(value: Any, owner: object, field: "attrs.Attribute[Any]") -> Array:
        if type(value) is not np.ndarray or value.dtype is not wanted:
            value = cast(value, wanted, f"{type(owner).__name__}.{field.name}", lowest, remedy)
        array = np.ascontiguousarray(value).view()
        if array.ndim != rank or (widest and not 2 <= array.shape[-1] <= widest):
            raise DataError(
                f"{type(owner).__name__}.{field.name}: expected an array of shape ({shape}), "
                f"got {array.shape}"
            )
        array.setflags(write=False)
        return array

    return attrs.field(converter=attrs.Converter(convert, takes_self=True, takes_field=True), default=default)


def tuple_field(default: Any = attrs.NOTHING, *, ordered: bool = True, passes_text: bool = False) -> Any:
    """A field that holds a tuple, whatever sequence it was given. Its owner judges any text passed."""

    def convert(value: Any, owner: object, field: "attrs.Attribute[Any]") -> Sequence[Any]:
        if type(value) is tuple or (passes_text and isinstance(value, str)):
            return value
        name = f"{type(owner).__name__}.{field.name}"
        is_sequence = isinstance(value, Iterable) or hasattr(value, "__getitem__")
        if isinstance(value, str | bytes) or not is_sequence:
            raise DataError(f"{name} takes a list, not a single {type(value).__name__}. Put it in a list.")
        if ordered and isinstance(value, set | frozenset):
            raise DataError(f"{name} takes a list, not a set, which has no order.")
        return tuple(value)

    return attrs.field(converter=attrs.Converter(convert, takes_self=True, takes_field=True), default=default)
