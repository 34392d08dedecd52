"""Delay differential equations: one `Model` serves simulation, roots, bifurcations and exponents.

The names of `interface` are loaded at first use, so that `delaypop --help` does not wait for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .interface import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        interface = import_module(".interface", __name__)
        globals().update({each: getattr(interface, each) for each in ["__all__", *interface.__all__]})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
