"""The one way in which this package calls Numba."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

from fmm_dask.numerics.cache import CompiledCache, Entries
from fmm_dask.numerics.callees import Callees

Function = TypeVar("Function", bound=Callable[..., Any])

# Not full fastmath: infinities and NaN carry meaning here.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def _jit(function: Function, *, allocates: bool, inline: bool) -> Function:
    options: dict[str, Any] = {**_OPTIONS, "_nrt": allocates, "forceinline": inline}
    dispatcher: Any = numba.njit(**options)(function)
    if dispatcher is not function:  # it is, under NUMBA_DISABLE_JIT
        entries = Entries(function)
        dispatcher._cache = CompiledCache(dispatcher, entries)
        callees = Callees(dispatcher, entries)
        dispatcher.get_call_template, dispatcher.get_overload = (
            callees.get_call_template,
            callees.get_overload,
        )
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk."""
    return _jit(function, allocates=True, inline=False)


def compiled_in_place(function: Function) -> Function:
    """For inner loops that allocate nothing: counting references would cost more than their arithmetic.

    Such a function must not return an array: its caller would release a reference that was never taken.
    """
    return _jit(function, allocates=False, inline=True)


def compiled_without_allocation(function: Function) -> Function:
    """Like `compiled_in_place`, for a function too long to be copied into each of its callers."""
    return _jit(function, allocates=False, inline=False)


def once_for_this_code(function: Callable[..., None]) -> Callable[..., None]:
    """For a function that is called only for what it compiles. It does nothing while that is on disk."""

    @wraps(function)
    def unless_done(*arguments: Any) -> None:
        Entries(function).once(cpu_target.target_context.codegen(), partial(function, *arguments))

    return unless_done


def compile_callee(function: Any, *arguments: Any) -> Any:
    """As compiled code would call it with these values or Numba types. Returns the type of its result."""
    kinds = tuple(one if isinstance(one, numba.types.Type) else numba.typeof(one) for one in arguments)
    return function.get_call_template(kinds, {})[0].cases[0].return_type
