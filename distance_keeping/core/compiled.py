"""The one way in which inner loops are compiled.

Left alone, numba optimises every small function, makes machine code and a Python wrapper for it,
and does so again inside each of its callers. Here a kernel that a kernel calls stops at LLVM's
intermediate form, and only the kernel that Python calls is optimised and stored.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from distance_keeping.core.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_NEWEST_NUMBA = (0, 68)
"""`_Library` builds on numba's internals. Later versions compile in their own, slower way."""
_FUNCTION, _WRAPPER, _ENVIRONMENT = "_ZN", "_ZN7cpython", "_ZN08NumbaEnv"
"""How numba's symbols begin."""


def kernel(function: _Function) -> _Function:
    """Compile with numba on first use, and keep the machine code on disk where that is possible.

    Division follows numpy: it gives inf or NaN, which callers check for, and never raises.
    """
    return function if numba.config.DISABLE_JIT else cast(_Function, _Kernel(function))


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._callee = _Callee(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True})
        super().__init__(function, targetoptions=dict(_OPTIONS))
        self._cache = KernelCache(function, _OPTIONS)
        self._compiler.compile = _optimising_once(self._compiler.compile, self.targetctx)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def __reduce__(self) -> str:
        return str(self.__qualname__)


class _Callee(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it: compiled once, and not for each constant argument."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


def _optimising_once(compile_: Callable[..., Any], context: Any) -> Callable[..., Any]:
    def compile_kernel(*signature: Any) -> Any:
        with global_compiler_lock, _linking_only(context):
            return compile_(*signature)

    return compile_kernel if numba.version_info.short <= _NEWEST_NUMBA else compile_


@contextlib.contextmanager
def _linking_only(context: Any) -> Iterator[None]:
    rtsys.initialize(context)  # numba's runtime needs machine code of its own.
    codegen, collecting = context.codegen(), gc.isenabled()
    usual, codegen._library_class = codegen._library_class, _Library
    gc.disable()  # The compiler makes millions of objects, and keeps most of them.
    try:
        yield
    finally:
        codegen._library_class = usual
        if collecting:
            gc.enable()


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """The code of one function, which is optimised only if Python can call it."""

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if any(function.name.startswith(_WRAPPER) for function in self._final_module.functions):
            self._hide_callees()
            super()._optimize_final_module()
        else:
            self._keep_for_callers()

    def _hide_callees(self) -> None:
        """Their names are unique only within the process that compiled them."""
        for function in self._final_module.functions:
            if function.name.startswith(_FUNCTION) and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"

    def _keep_for_callers(self) -> None:
        """Set the code aside. Only the variables that numba goes on to fill in are emitted."""
        self._finalized = True
        names = [each.name for each in self._get_module_for_linking().global_variables]
        variables = [f'@"{n}" = common global i64 0' for n in names if n.startswith(_ENVIRONMENT)]
        empty = str(self._codegen._create_empty_module(self.name))
        self._final_module = llvm.parse_assembly("\n".join([empty, *variables]))
