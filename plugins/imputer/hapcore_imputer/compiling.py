"""How the kernels are compiled. None allocates, and their sums may be reordered so as to fill vectors."""

from collections.abc import Callable
from typing import Any, TypeVar

from hapcore import kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_REORDER = {"reassoc", "contract", "nsz", "arcp"}


def inner(function: Function) -> Function:
    """A kernel that only other kernels call."""
    return kernel(_nrt=False, fastmath=_REORDER, forceinline=True, no_cpython_wrapper=True)(function)


def outer(function: Function) -> Function:
    return kernel(_nrt=False, fastmath=_REORDER)(function)
