"""Tells a writer whether the run's input is in its own format, so that it can carry columns over."""

import json
from pathlib import Path

from hapcore.components import Reader
from hapcore.context import Context
from hapcore.errors import InputError


def input_in_format(reader: Reader, context: Context) -> Path | None:
    """The run's input, if this is the reader that read it. To recognise it is not enough: several may."""
    path = context.input
    return path if path is not None and path.is_file() and _reader_of(path, context) == reader.name else None


def _reader_of(path: Path, context: Context) -> str | None:
    if options := context._provenance.get("options"):
        # The run's record lists the input's reader first, be it detected or named by --reader.
        return str(next(iter(json.loads(options)["reader"])))
    # These import the formats.
    from hapcore.pipeline.inputs import input_reader
    from hapcore.registry import installed

    try:
        return input_reader(installed(), path).name
    except InputError:
        return None
