"""The one exception that stands for a user's mistake, and the wording that errors share."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """A bad file, name or option, or a problem past a limit.

    The message names the file, the place, the cause and the remedy. The command line prints it with no
    traceback and exits with status 2.
    """


def require_all_records(output: str, found: int, expected: int) -> None:
    """The last guard against a lost or doubled record. It is no fault of the user's."""
    if found != expected:
        raise RuntimeError(
            f"{output} would hold {found:,} records in place of {expected:,}, so it was not saved"
        )


def unknown_name(what: str, name: str, choices: Iterable[str]) -> str:
    """The message for a name that is not among the choices."""
    choices = sorted(choices)
    close = difflib.get_close_matches(name, choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"unknown {what} {name!r}.{hint} Choices: {listing(choices, most=30)}."


def listing(names: Iterable[str], most: int = 5) -> str:
    """A few names for a message."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + rest
