"""Extra results with a value at each call or site. They say how to cut, turn and write them."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import attrs
import numpy as np

from hapcore.data.arrays import Array, DataError, cast

_TYPES = ("Float", "Integer", "Phred", "Flag")
_TURNS = ("stay", "swap", "negate")


def _values(given: Any) -> Array:
    """Floats, so that NaN can stand for no value."""
    is_narrow = getattr(given, "dtype", None) in (np.float32, np.float16, np.int8, np.int16, np.bool_)
    values = cast(given, np.float32 if is_narrow else np.float64, "values", remedy="Put NaN for none.").view()
    values.setflags(write=False)
    return values


@attrs.frozen(eq=False)
class Field:
    key: str
    """Its name in the output, such as DS."""
    values: Array = attrs.field(converter=_values)
    """NaN where there is none. A further last axis holds several values in each place."""
    description: str = ""
    type: Literal["Float", "Integer", "Phred", "Flag"] = "Float"
    """Phred is a chance of error, which is written as a phred score. A Flag is set where it is above 0.5."""

    def _check(self, *axes: str) -> None:
        name = f"{type(self).__name__} {self.key}"
        if not (isinstance(self.key, str) and re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.]*", self.key)):
            raise DataError(f"{name!r}: a key has letters, digits, _ and . only, and starts with a letter.")
        if not isinstance(self.description, str):
            raise DataError(f"{name}: the description is text, not {self.description!r}.")
        if self.type not in _TYPES:
            raise DataError(f"{name}: the type is one of {', '.join(_TYPES)}, not {self.type!r}.")
        extra = self.values.shape[len(axes) :]
        if self.values.ndim < len(axes) or len(extra) > (self.type != "Flag") or 0 in extra:
            raise DataError(f"{name}: expected values of shape ({', '.join(axes)}), got {self.values.shape}.")
        if self.type == "Integer" and ((self.values % 1 > 0) | (np.abs(self.values) >= 2**31 - 8)).any():
            raise DataError(f"{name}: an Integer's values are whole numbers that fit 32 bits, or NaN.")


@attrs.frozen(eq=False)
class SiteField(Field):
    """An extra result with (sites,) values. A VCF has it in INFO."""

    def __attrs_post_init__(self) -> None:
        self._check("sites")


@attrs.frozen(eq=False)
class CallField(Field):
    """An extra result with (sites, samples) values. A VCF has it in FORMAT."""

    turn: Literal["stay", "swap", "negate"] = "stay"
    """What a call's values do when its haplotypes trade places. With swap, the last axis is the haplotype."""

    def __attrs_post_init__(self) -> None:
        self._check("sites", "samples")
        if self.turn not in _TURNS:
            raise DataError(f"CallField {self.key}: turn is one of {', '.join(_TURNS)}, not {self.turn!r}.")
        if self.turn == "swap" and self.values.shape[2:] != (2,):
            raise DataError(f"CallField {self.key}: to swap, the values need the shape (sites, samples, 2).")


def turned(fields: Sequence[Field], calls: Array) -> list[Field]:
    """The fields, after the haplotypes have traded places at the calls of a (sites, samples) mask."""

    def turn(field: Field) -> Field:
        if not isinstance(field, CallField) or field.turn == "stay":
            return field
        other = field.values[..., ::-1] if field.turn == "swap" else -field.values
        mask = calls if field.values.ndim == 2 else calls[..., None]
        return attrs.evolve(field, values=np.where(mask, other, field.values))

    return list(map(turn, fields))
