"""Telling whoever asked that this thread has to wait for the compiler. Imports no Numba."""

from collections.abc import Callable
from contextvars import ContextVar

on_compiling: ContextVar[Callable[[], None]] = ContextVar("on_compiling", default=lambda: None)
