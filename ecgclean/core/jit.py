"""Cached numba kernels that import numba only when one is first called."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from ecgclean.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

# Freedom to reorder sums lets loops vectorise; NaN and infinity keep their meaning.
_REORDERING = {"reassoc", "contract", "arcp", "nsz"}

# The quick way uses numba's private parts; any other release takes the usual way.
_QUICK_LOAD_TESTED_WITH = {(0, 68)}

_compile_observers: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile `function` with strict IEEE arithmetic. Kernels may call each other."""
    return cast(Function, _Kernel(function, fastmath=False))


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered, so the last bits can differ between processors."""
    return cast(Function, _Kernel(function, fastmath=_REORDERING))


def on_first_compile(observer: Callable[[], None]) -> None:
    """Call `observer` when this install compiles its first kernel; where there is no cache, in every process."""
    _compile_observers[:] = [observer]


def prepare_for_threads() -> None:
    """Import numba now: two threads that enter its circular imports at different modules can deadlock."""
    _load_numba()


class _Kernel:
    def __init__(self, function: Callable[..., Any], fastmath: bool | set[str]) -> None:
        self.py_func = function
        self.targetoptions = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
        update_wrapper(self, function)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._dispatcher(*args, **kwargs)

    @property
    def _numba_type_(self) -> Any:
        """What numba looks up when one kernel calls another."""
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        from ecgclean.core.jit_key import cache_key

        numba = _load_numba()
        # numba names the cache files after the function, so the key goes into the name.
        function = _renamed(self.py_func, f"{self.py_func.__qualname__}_{cache_key(self)}")
        try:
            dispatcher = numba.njit(cache=True, **self.targetoptions)(function)
        except RuntimeError:  # Neither the install folder nor the user's cache folder is writable.
            return numba.njit(**self.targetoptions)(function)
        if numba.version_info.short in _QUICK_LOAD_TESTED_WITH and not numba.config.DISABLE_JIT:
            _load_without_compiler(dispatcher._cache)
        return dispatcher


def _renamed(function: Any, name: str) -> FunctionType:
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    copy.__qualname__ = name
    return copy


def _load_without_compiler(stored: Any) -> None:
    """numba sets up its whole compiler, SciPy's BLAS included, before it reads its cache: a third of a short run.

    Plain loops need only its memory runtime. Compiling, where the cache has nothing, still sets up the rest.
    """
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with stored._guard_against_spurious_io_errors():
            return stored._load_overload(signature, context)

    stored.load_overload = load_overload


@cache
def _load_numba() -> Any:
    import numba
    from numba.core import event

    class CompileListener(event.Listener):
        def on_start(self, _: object) -> None:
            while _compile_observers:
                observer = _compile_observers.pop()
                if _is_first_compile(numba):
                    observer()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", CompileListener())
    return numba


def _is_first_compile(numba: Any) -> bool:
    """Leaves a mark in the cache, since each algorithm compiles its own kernels at its own first use."""
    try:
        folder = numba.njit(cache=True)(_renamed).stats.cache_path
        Path(folder, f"compiled-{__version__}-{numba.__version__}").touch(exist_ok=False)
    except FileExistsError:
        return False
    except (RuntimeError, OSError):
        return True
    return True
