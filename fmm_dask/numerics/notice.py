"""Telling whoever asked that this thread has to wait for the compiler. Imports no Numba."""

from collections.abc import Callable
from contextvars import ContextVar

# It is given a name for that version of the function, which is the same in every process.
on_compiling: ContextVar[Callable[[str], None]] = ContextVar("on_compiling", default=lambda _: None)
