"""A digest of all that is compiled into a kernel.

numba copies the constants and the other kernels that a kernel uses into its machine code, but checks its cache
against the kernel's own file only. After an upgrade that changed another file, it would run the old code.
"""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

_PLAIN_TYPES = (int, float, complex, str, bytes, type(None), np.generic, np.dtype, Enum)
_HEX_DIGITS = 12


def cache_key(kernel: object) -> str:
    """`kernel` has its Python function in `py_func`, and numba's options in `targetoptions`, as a dispatcher has."""
    parts = _Ingredients(kernel.__module__.partition(".")[0]).of(kernel)
    return hashlib.sha256(repr([np.__version__, *parts]).encode()).hexdigest()[:_HEX_DIGITS]


class _Ingredients:
    """Follows the names in a kernel's code through `package`. Other packages count by name only."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._visited: set[object] = set()

    def of(self, value: object, attributes: tuple[str, ...] = ()) -> Iterator[object]:
        """`attributes` are the names that the code may look up in `value`."""
        if isinstance(value, _PLAIN_TYPES):
            yield value
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, value.tobytes()
        elif isinstance(value, set | frozenset):
            yield sorted(map(repr, value))
        elif isinstance(value, tuple):
            yield getattr(value, "_fields", ()), [list(self.of(item, attributes)) for item in value]
        elif isinstance(value, CodeType):
            yield value.co_code, value.co_names, value.co_varnames, list(self.of(value.co_consts))
        elif isinstance(value, ModuleType):
            yield value.__name__
            if self._is_ours(value.__name__) and self._is_new((value, attributes)):
                yield from self._named(vars(value), attributes)
        elif isinstance(function := getattr(value, "py_func", None), FunctionType):
            yield function.__qualname__
            if self._is_new(function):
                yield from self.of(tuple(sorted(getattr(value, "targetoptions", {}).items())))
                yield from self._function(function)
        else:
            yield getattr(value, "__qualname__", type(value).__qualname__)
            yield from self._defining_module(getattr(value, "__module__", None) or "")

    def _function(self, function: FunctionType) -> Iterator[object]:
        names = tuple(_names_in(function.__code__))
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
        yield from self.of((function.__code__, function.__defaults__, enclosed), names)
        yield from self._named(function.__globals__, names)

    def _named(self, namespace: dict[str, object], names: tuple[str, ...]) -> Iterator[object]:
        for name in names:
            if name in namespace:
                yield name, list(self.of(namespace[name], names))

    def _defining_module(self, name: str) -> Iterator[object]:
        """Intrinsics and overloads generate code in ways that cannot be followed, so their whole module counts."""
        if self._is_ours(name) and self._is_new(name):
            module = sys.modules[name]
            yield Path(module.__file__ or "").read_bytes()
            yield from self._named(vars(module), tuple(key for key in vars(module) if not key.startswith("__")))

    def _is_ours(self, module: str) -> bool:
        return module.partition(".")[0] == self._package

    def _is_new(self, item: object) -> bool:
        is_new = item not in self._visited
        self._visited.add(item)
        return is_new


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
