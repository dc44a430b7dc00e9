"""Options: declared as attrs fields, and filled from a config, `--set` or keyword arguments."""

import functools
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs
import cattrs

from hapcore.runtime.errors import InputError, unknown_name

Value = TypeVar("Value")


def option(default: Value, help: str, *, minimum: float | None = None, maximum: float | None = None) -> Value:
    """Declare an option, annotated as bool, int, float, str, a Literal, or one of these | None."""

    def in_range(_: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        if value is not None and minimum is not None and not value >= minimum:
            raise InputError(f"{field.name} must be at least {minimum:g}, not {value!r}")
        if value is not None and maximum is not None and not value <= maximum:
            raise InputError(f"{field.name} must be at most {maximum:g}, not {value!r}")

    return attrs.field(default=default, validator=in_range, metadata={"help": help})


@attrs.frozen
class OptionInfo:
    name: str
    type: str
    default: Any
    help: str


def describe_options(cls: type) -> list[OptionInfo]:
    """A class's options, for help and for the docs' tables."""
    return [
        OptionInfo(field.name, _type_name(field.type), field.default, field.metadata.get("help", ""))
        for field in _fields(cls).values()
    ]


def option_names(cls: type) -> list[str]:
    return list(_fields(cls))


def build(cls: type[Value], values: Mapping[str, Any], owner: str) -> Value:
    """Make a class from the user's values, which may be text. The error lists every mistake."""
    fields, mistakes, converted = _fields(cls), [], {}
    for key, value in values.items():
        if key not in fields:
            mistakes.append(unknown_name("option", key, fields))
            continue
        field = fields[key]
        try:
            converted[key] = _converter().structure(value, field.type)
            if field.validator is not None:
                field.validator(None, field, converted[key])
        except InputError as error:
            mistakes.append(str(error))
        except (ValueError, TypeError, OverflowError, cattrs.BaseValidationError, cattrs.errors.CattrsError):
            mistakes.append(f"{key} takes {_type_name(field.type)}, not {value!r}")
    if mistakes:
        raise InputError("\n".join(f"{owner}: {mistake}" for mistake in mistakes))
    return cls(**converted)


def _fields(cls: type) -> dict[str, Any]:
    return attrs.fields_dict(attrs.resolve_types(cls))


def _type_name(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Literal:
        return " or ".join(map(str, arguments))
    if origin in (typing.Union, types.UnionType):
        return " or ".join(_type_name(member) for member in arguments if member is not type(None))
    if origin is tuple:
        return "a list"
    names = {bool: "true or false", int: "a whole number", float: "a number", str: "text", Path: "a path"}
    return names.get(annotation, str(annotation))


def _boolean(value: Any, _: type) -> bool:
    return attrs.converters.to_bool(value.strip() if isinstance(value, str) else value)


def _number(value: Any, wanted: type) -> Any:
    if isinstance(value, bool):
        raise ValueError(value)
    if wanted is int and (isinstance(value, int) or str(value).isdigit()):
        return int(value)
    number = float(value)
    if number != number or (wanted is int and number != int(number)):
        raise ValueError(value)
    return wanted(number)


def _text(value: Any, wanted: type) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | Path):
        raise ValueError(value)
    return wanted(str(value))


def _choice(value: Any, wanted: Any) -> Any:
    for choice in typing.get_args(wanted):
        if str(choice).lower() == str(value).lower():
            return choice
    raise ValueError(value)


def _list(value: Any, wanted: Any) -> tuple[Any, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(_converter().structure(item, typing.get_args(wanted)[0]) for item in items)


@functools.cache
def _converter() -> cattrs.Converter:
    # cattrs alone would read "false" as true and 2.5 as 2.
    converter = cattrs.Converter()
    for wanted, hook in {bool: _boolean, int: _number, float: _number, str: _text, Path: _text}.items():
        converter.register_structure_hook(wanted, hook)
    converter.register_structure_hook_func(lambda t: getattr(t, "__origin__", None) is Literal, _choice)
    converter.register_structure_hook_func(lambda t: getattr(t, "__origin__", None) is tuple, _list)
    return converter
