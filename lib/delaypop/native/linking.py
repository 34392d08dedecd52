"""What a user's function refers to outside itself: helpers, constants, modules."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

# numba has its own versions of what it supports from these; compiling their Python source would not help.
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba", "mpmath", "sympy", "pandas", "matplotlib"}


def python_function(function: Any) -> Any:
    """The Python source of a function that the user has compiled with numba; anything else unchanged."""
    return function.py_func if is_jitted(function) else function


def relink(function: Any, wrap: Callable[[Any], Any], *, unwrap_compiled: bool = False) -> Any:
    """A copy of `function` in which it, and every plain helper it reaches, has gone through `wrap`.

    Helpers that are compiled already stay as they are, unless `unwrap_compiled`.
    """
    done: dict[Any, Any] = {}

    def convert(value: Any, names: tuple[str, ...]) -> Any:
        value = python_function(value) if unwrap_compiled else value
        if _is_own_module(value):
            if (value, names) not in done:
                done[value, names] = module = ModuleType(value.__name__)
                vars(module).update({name: convert(used, names) for name, used in _used(vars(value), names)})
            return done[value, names]
        return copy(value) if _is_own_function(value) else value

    def copy(source: Any) -> Any:
        if source not in done:
            names, scope = _names(source.__code__), dict(source.__globals__)
            cells = tuple(CellType() for _ in source.__closure__ or ())
            clone = FunctionType(source.__code__, scope, source.__name__, source.__defaults__, cells)
            clone.__kwdefaults__ = source.__kwdefaults__
            done[source] = wrap(clone)  # before its helpers, which may refer back to it
            scope.update({name: convert(value, names) for name, value in _used(source.__globals__, names)})
            for cell, original in zip(cells, source.__closure__ or (), strict=True):
                with suppress(ValueError):  # a cell that is still empty
                    cell.cell_contents = convert(original.cell_contents, names)
        return done[source]

    return copy(python_function(function))


def fingerprint(value: Any, names: tuple[str, ...] = (), within: tuple[int, ...] = ()) -> Any:
    """A key that is equal for two functions only if they compile to the same thing.

    numba freezes the globals that a function reads. With their values in the key, a function is compiled
    again when one has changed, and is not when a notebook cell or a worker process merely defines it anew.
    """
    value = python_function(value)
    if id(value) in within:
        return within.index(id(value))
    if _is_own_function(value):
        names = _names(value.__code__)
        parts = [used for _, used in _used(value.__globals__, names)]
        parts += [value.__defaults__, *(value.__kwdefaults__ or {}).values()]
        for cell in value.__closure__ or ():
            with suppress(ValueError):
                parts.append(cell.cell_contents)
        return value.__code__, *(fingerprint(part, names, (*within, id(value))) for part in parts)
    if _is_own_module(value):
        return tuple(fingerprint(used, names, (*within, id(value))) for _, used in _used(vars(value), names))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return type(value), *(fingerprint(part, names, within) for part in value)
    try:
        hash(value)
    except TypeError:
        return id(value)
    return type(value), value


def is_library(module: str | None) -> bool:
    """Whether the module of this name belongs to Python or a numerical library rather than to the user."""
    return (module or "").partition(".")[0] in _LIBRARIES


def _is_own_function(value: Any) -> bool:
    return isinstance(value, FunctionType) and not is_library(value.__module__)


def _is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and not is_library(value.__name__)


def _used(scope: dict[str, Any], names: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    return ((name, scope[name]) for name in names if name in scope)


@lru_cache(maxsize=1024)
def _names(code: CodeType) -> tuple[str, ...]:
    nested = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)]
    return (*code.co_names, *nested)
