"""Notices two files of different genome builds."""

from collections.abc import Mapping
from pathlib import Path

from hapcore.contracts.context import Context
from hapcore.runtime.errors import listing


def compare_lengths(
    path: Path, ours: Mapping[str, int], other: object, theirs: Mapping[str, int], context: Context
) -> None:
    """Not an error, since a reference is often cut down to the part in use."""
    differing = [
        f"{name} ({length:,} against {theirs[name]:,})"
        for name, length in ours.items()
        if theirs.get(name, length) != length
    ]
    if differing:
        context.warn(
            f"{path} and {other} give DIFFERENT LENGTHS for contig {listing(differing, most=2)}. Unless one "
            "was cut down, they are of different genome builds, and the result there is meaningless. "
            "Use reads, variants and a reference of one build."
        )
