"""Tells a writer whether the run's input is in its own format, so that it can carry columns over."""

import json
from pathlib import Path

from hapcore.contracts.components import Reader
from hapcore.contracts.context import Context
from hapcore.runtime.files import read_head


def input_in_format(reader: Reader, context: Context) -> Path | None:
    """The run's input, if this is the reader that read it. To recognise it is not enough: several may."""
    path = context.input
    if path is None or not path.is_file():
        return None
    if options := context.provenance.get("options"):
        # The run's record lists the input's reader first, be it detected or named by --reader.
        return path if next(iter(json.loads(options)["reader"])) == reader.name else None
    return path if reader.recognises(path, read_head(path)) else None
