"""Compiling a function for other compiled functions to call.

Numba gives every function a wrapper for Python, optimises it and makes machine code of it, and then does the
last two again inside each caller. A callee here stops at LLVM's intermediate code, and is kept on disk
for all of them. Compiling for GPS and Argos then takes 41 s of processor time, where Numba's way takes 69 s.
"""

from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba.core import compiler, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.dispatcher import _FunctionCompiler  # type: ignore[attr-defined]
from numba.core.types import unliteral

from fmm_dask.numerics.cache import Entries, keepable


class _Callee(NamedTuple):
    signature: Any
    descriptor: Any
    bitcode: bytes


class _ForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Its callers do."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Pipeline(compiler.Compiler):
    def __init__(self, typing_context: Any, target_context: Any, _library: Any, *others: Any) -> None:
        super().__init__(
            typing_context, target_context, _ForLinking(target_context.codegen(), "callee"), *others
        )
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True


class Callees:
    """A function's versions by the types of their arguments. Two methods stand in for the dispatcher's."""

    def __init__(self, dispatcher: Any, entries: Entries) -> None:
        self._function, self._context, self._entries = dispatcher.py_func, dispatcher.targetctx, entries
        self._compiler = _FunctionCompiler(
            dispatcher.py_func, dispatcher.targetdescr, dispatcher.targetoptions, {}, _Pipeline
        )
        self._signatures: dict[tuple[Any, ...], Any] = {}

    def get_call_template(self, args: Any, kws: Any) -> tuple[Any, Any, Any, Any]:
        # Numba would compile a function again for each integer constant that a caller passes it.
        python_signature, args = self._compiler.fold_argument_types(tuple(map(unliteral, args)), kws)
        if args not in self._signatures:
            self._signatures[args] = self._link(args)
        name = self._function.__name__
        template = typing.make_concrete_template(name, key=name, signatures=[self._signatures[args]])
        return template, python_signature, args, {}

    def get_overload(self, args: Any) -> Any:
        """The key under which `_link` registered that version."""
        return self, tuple(args)

    def _link(self, args: tuple[Any, ...]) -> Any:
        codegen = self._context.codegen()
        callee = self._entries.kept("callee", args, codegen, lambda: self._compile(args))
        # Always from the bitcode, so that a caller's code is the same whichever process compiled this.
        library = _ForLinking(codegen, "callee")
        library._final_module, library._finalized = llvm.parse_bitcode(callee.bitcode), True
        self._context.insert_user_function(self.get_overload(args), callee.descriptor, [library])
        return callee.signature

    def _compile(self, args: tuple[Any, ...]) -> _Callee:
        result = keepable(self._compiler.compile(args, None))
        result.fndesc.typemap = result.fndesc.calltypes = None
        return _Callee(result.signature, result.fndesc, result.library._get_module_for_linking().as_bitcode())
