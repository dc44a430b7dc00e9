"""A kernel as numba sees it: cached when Python calls it, and compiled into each kernel that calls it."""

import copy
import functools
import importlib
import inspect
import itertools
import os
import secrets
import sys
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import errors, types
from numba.core.bytecode import FunctionIdentity
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from hapcore.runtime.kernel_cache import KernelCache, can_be_saved
from hapcore.runtime.kernel_linking import deferring_callees
from hapcore.runtime.kernel_pipeline import LeanCompiler
from hapcore.runtime.kernel_sources import digest_of_sources
from hapcore.runtime.kernel_target import fix_target

KERNELS: "weakref.WeakSet[Kernel]" = weakref.WeakSet()


def _number_symbols_apart() -> None:
    """numba tells functions of one name apart by a counter, and we load code from many processes."""
    FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))


_number_symbols_apart()
os.register_at_fork(after_in_child=_number_symbols_apart)


@functools.cache
def _load_compiler() -> None:
    """numba would import scipy's BLAS, and start its threads, only to learn that it is installed."""
    linalg = importlib.import_module("numba.np.linalg")
    check = linalg.ensure_blas
    vars(linalg)["ensure_blas"] = lambda: None
    try:
        importlib.import_module("numba.np.arraymath")
    finally:
        vars(linalg)["ensure_blas"] = check


def make_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    fix_target()
    compiled = numba.njit(**{key: value for key, value in options.items() if key != "_shared"})(function)
    if not isinstance(compiled, CPUDispatcher):  # NUMBA_DISABLE_JIT is set.
        return compiled
    is_plain = not options.keys() & {"parallel", "pipeline_class"} and not inspect.isgeneratorfunction(
        function
    )
    if is_plain and not compiled.overloads:
        compiled.__class__, compiled.is_shared = Kernel, options.get("_shared", False)
        compiled._compiler.compile = compiled.wrap_callee
        compiled.targetoptions["no_cfunc_wrapper"] = True
        KERNELS.add(compiled)
    if Path(function.__code__.co_filename).is_file():  # A function typed at a prompt has no file.
        compiled._cache = KernelCache(compiled)
    return compiled


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    is_shared = False
    """Its callers use one copy of its machine code. By default each compiles a copy, and may inline it."""

    def compile(self, sig: Any) -> Any:
        rtsys.initialize(self.targetctx)  # Other code finds its functions by address, so it is not deferred.
        with deferring_callees(self.targetctx.codegen()):
            return super().compile(sig)

    def get_compile_result(self, sig: Any) -> Any:
        """numba asks for this to use the kernel as a value, which takes the wrapper that we leave out."""
        return self._as_value.get_compile_result(sig)

    @functools.cached_property
    def _as_value(self) -> Any:
        return CPUDispatcher(self.py_func, self.locals, self.targetoptions | {"no_cfunc_wrapper": False})


class Kernel(_Dispatcher):
    @functools.cached_property
    def callee(self) -> "Callee":
        options = self.targetoptions | {"no_cpython_wrapper": True}
        callee = Callee(self.py_func, self.locals, options, LeanCompiler)
        callee.is_shared = self.is_shared
        return callee

    def compile(self, sig: Any) -> Any:
        if not isinstance(self._cache, KernelCache):
            return super().compile(sig)
        with global_compiler_lock, self._cache.turn(sig):
            return super().compile(sig)

    def wrap_callee(self, arguments: tuple[Any, ...], return_type: Any) -> Any:
        """What Python calls is the callee's code with a wrapper, so no kernel is translated twice."""
        _load_compiler()
        self.callee.compile(arguments if return_type is None else return_type(*arguments))
        result = self.callee.overloads[tuple(arguments)]
        # The wrapper's constants get their own environment, as a caller may have saved the callee's already.
        context, function = result.target_context, copy.copy(result.fndesc)
        function.env_name += "_wrapper"
        environment = Environment.from_fndesc(function)
        library = context.codegen().create_library(function.qualname)
        library.enable_object_caching()
        library.add_linking_library(result.library)
        library.add_linking_library(rtsys.library)
        with context.push_code_library(library):
            context.create_cpython_wrapper(
                library, function, environment, result.call_helper, release_gil=self.targetoptions["nogil"]
            )
        entry_point = context.get_executable(library, function, environment)
        context.insert_user_function(entry_point, function, [library])
        return result._replace(
            library=library, fndesc=function, environment=environment, entry_point=entry_point, metadata={}
        )

    # Python keeps its frames in 16 kB chunks, and unmaps one whenever a call returns across its edge. That is
    # a tenth of numba's time. A frame this large gets a chunk with room for all the calls below it.
    wrap_callee.__code__ = wrap_callee.__code__.replace(co_stacksize=1 << 16)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee if self._can_compile else self)

    @property
    def variant(self) -> str:
        return KernelCache(self).variant

    def compile_into_install(self, arguments: tuple[Any, ...]) -> None:
        self._cache = cache = KernelCache(self)  # One that was unpickled has none.
        if not cache.is_in_install(arguments):
            self.compile(arguments)
            if not can_be_saved(arguments, self.overloads[arguments]):
                name = f"{self.__module__}.{self.__qualname__}"
                raise UserWarning(f"{name} calls a function by its address, so each run must compile it")
        if not cache.is_in_install(arguments):
            raise OSError("it was not saved. Is its folder read-only, or full?")

    def __reduce__(self) -> Any:
        is_global = getattr(sys.modules.get(self.__module__), self.__qualname__, None) is self
        if not is_global or self.__module__ == "__main__":
            return super().__reduce__()
        source = Path(self.py_func.__code__.co_filename)
        return _named, (self.__module__, self.__qualname__, source.is_file() and digest_of_sources(source))


def _named(module: str, name: str, _sources: str) -> Any:
    """A kernel that closes over this one is cached under this one's pickle, which must follow its sources."""
    return getattr(importlib.import_module(module), name)


class Callee(_Dispatcher):
    def add_overload(self, result: Any) -> None:
        super().add_overload(result)
        if self.is_shared:
            result.library.share(result.fndesc.llvm_func_name)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it again for each constant among the arguments."""
        try:
            return super().get_call_template(
                tuple(map(_as_variable, args)), {name: _as_variable(kind) for name, kind in kws.items()}
            )
        except (errors.TypingError, errors.ForceLiteralArg):  # It needs the constant, as a tuple's index may.
            return super().get_call_template(args, kws)


def _as_variable(kind: Any) -> Any:
    return kind.literal_type if isinstance(kind, types.IntegerLiteral | types.BooleanLiteral) else kind
