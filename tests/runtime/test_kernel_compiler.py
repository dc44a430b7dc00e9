"""Kernels are compiled our own way, and must still do all that numba's functions do."""

import pickle

import numba
import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

import hapcore


def uncached(source, **names):
    """The functions of this text, which has no file to be cached by."""
    names |= {"kernel": hapcore.kernel, "np": np, "numba": numba}
    exec(source, names)
    return names


@hapcore.kernel
def add_one(x):
    return x + 1


def test_a_callee_is_compiled_once_for_all_constants_and_gets_no_machine_code():
    found = uncached(
        "@kernel\ndef scale(x, by):\n    return x * by\n"
        "@kernel\ndef outer(x):\n    return scale(x, 2) + scale(x, 3) + scale(x, by=x)"
    )
    assert found["outer"](5) == 50
    (result,) = found["scale"].callee.overloads.values()
    assert not result.codegen._engine.is_symbol_defined(result.fndesc.llvm_func_name)
    assert found["scale"](2, 4) == 8


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("def inner(pair, at): return pair[at]\ndef outer(x): return inner((x, 2.5), 1)", 2.5),
        ("def inner(n): return numba.literally(n) + 1\ndef outer(x): return x + inner(2)", 8),
        ("def inner(x, by=3): return x * by\ndef outer(x): return inner(x)", 15),
        ("def outer(x): return 1 if x < 2 else x * outer(x - 1)", 120),
        ("def inner(x): return 2 * outer(x - 1)\ndef outer(x): return 1 if x < 1 else inner(x)", 32),
        (
            "def inner(x):\n for i in range(x): yield i\n"
            "def outer(x):\n for i in inner(x): x += i\n return x",
            15,
        ),
        (
            "def one(x): return x + 1\ndef two(x): return 2 * x\n"
            "def outer(x):\n f = one if x < 3 else two\n return f(x)",
            10,
        ),
        (
            "def inner(x):\n if x: raise ValueError\n return x\n"
            "def outer(x):\n try: y = inner(x)\n except Exception: y = -1\n return y",
            -1,
        ),
        ("def inner(f, x): return f(x)\ndef outer(x): return inner(add_one, x)", 6),
        (
            "def inner(x):\n with numba.objmode(y='int64'): y = x + 2\n return y\n"
            "def outer(x): return inner(x)",
            7,
        ),
        ("def inner(x): return np.sort(np.arange(x)[::-1] * 2 + 1)\ndef outer(x): return inner(x)[-2]", 7),
        ("def outer(x):\n a = np.zeros((2, x), np.int8)[:, ::2].T\n a[-1, 1] = 300\n return a[2, -1]", 44),
    ],
)
@pytest.mark.filterwarnings("ignore::numba.NumbaWarning", "ignore::DeprecationWarning")
def test_what_numba_can_compile_works_in_a_callee(source, expected):
    assert uncached(source.replace("def ", "@kernel\ndef "), add_one=add_one)["outer"](5) == expected


def test_a_callee_can_print_and_raise(capsys):
    found = uncached(
        "@kernel(boundscheck=True)\ndef inner(a, at):\n    print(at)\n    return a[at]\n"
        "@numba.njit\ndef outer(a, at):\n    return inner(a, at)"
    )
    with pytest.raises(IndexError):
        found["outer"](np.zeros(2), 2)
    assert capsys.readouterr().out == "2\n"


def test_a_function_of_numbas_own_that_a_kernel_has_called_still_runs_alone():
    found = uncached(
        "@numba.njit\ndef inner(x):\n    return x + 1\n@kernel\ndef outer(x):\n    return inner(x)"
    )
    assert (found["outer"](1), found["inner"](2)) == (2, 3)


def test_every_array_is_freed():
    outer = uncached(
        "@kernel\ndef inner(a, x):\n    b = a[1:] if x % 2 else np.ones(x)\n    return b, a\n"
        "@kernel\ndef outer(a):\n    for x in range(5):\n        a = inner(a, x + 2)[0]\n    return a"
    )["outer"]
    outer(np.ones(3))
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        assert outer(np.ones(3)).tolist() == [1] * 6
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.alloc - before.alloc == after.free - before.free > 0


def test_a_kernel_can_be_pickled():
    assert pickle.loads(pickle.dumps(add_one))(1) == 2
    assert pickle.loads(pickle.dumps(hapcore.kernel(lambda x: x + 2)))(1) == 3
