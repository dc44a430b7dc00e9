"""The numbers that a VCF holds for a result's fields, and their declarations."""

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.fields import CallField, Field
from hapcore.formats.vcf.declarations import TURN_REMARKS, Declaration
from hapcore.formats.vcf.kernels import NO_MORE

MAX_QUALITY = 99


def declaration_of(field: Field) -> Declaration:
    is_call = isinstance(field, CallField)
    if field.type == "Flag" and not is_call:
        return Declaration("INFO", field.key, "0", "Flag", field.description)
    width = field.values.shape[-1] if field.values.ndim > 1 + is_call else 1
    kind = "Float" if field.type == "Float" else "Integer"
    remark = TURN_REMARKS.get(field.turn, "") if isinstance(field, CallField) else ""
    description = f"{field.description} {remark}".strip()
    return Declaration("FORMAT" if is_call else "INFO", field.key, str(width), kind, description)


def as_written(field: Field, linked: Array) -> Array:
    """With a last axis for each place's values. A call has a phred score only where it is `linked`."""
    is_call = isinstance(field, CallField)
    values = field.values if field.values.ndim > 1 + is_call else field.values[..., None]
    if field.type == "Flag":
        return np.where(values > 0.5, np.float32(1), np.float32(np.nan))
    if field.type == "Phred":
        scores: Array = np.rint(-10 * np.log10(values.clip(10 ** (-MAX_QUALITY / 10), 1)))
        return np.where(linked[..., None], scores, np.nan) if is_call else scores
    return values


def info_items(declaration: Declaration, values: Array) -> list[str]:
    """For each row of values, its KEY=VALUES, or its KEY for a flag. It is empty where there is none."""
    form = "{:.6g}" if declaration.type == "Float" else "{:.0f}"
    distinct, places = np.unique(values, return_inverse=True)
    texts = [
        "" if x == NO_MORE else ",." if x != x else "," + form.format(x + 0.0) for x in distinct.tolist()
    ]
    rows = np.array(texts, object)[places.reshape(values.shape)].sum(axis=1).tolist()
    key = declaration.key
    items = {
        x: "" if not x.strip(",.") else key if declaration.type == "Flag" else f"{key}={x[1:]}"
        for x in set(rows)
    }
    return list(map(items.__getitem__, rows))
