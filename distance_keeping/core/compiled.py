"""The one way in which inner loops are compiled.

Left alone, numba optimises every small function, makes machine code and a Python wrapper for it,
and does so again inside each of its callers. Here a kernel that a kernel calls stops at LLVM's
intermediate form, and only the kernel that Python calls is optimised and stored.
"""

import contextlib
import copy
import gc
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from distance_keeping.core.kernel_cache import KernelCache
from distance_keeping.core.pipeline import Pipeline

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_NEWEST_NUMBA = (0, 68)
"""`_Library` and `Pipeline` build on numba's internals. Later versions compile in their own way."""
_WRAPPER, _ENVIRONMENT, _PYTHON = "_ZN7cpython", "_ZN08NumbaEnv", "Py"
"""How numba's symbols begin, and Python's."""


def kernel(function: _Function) -> _Function:
    """Compile with numba on first use, and keep the machine code on disk where that is possible.

    Division follows numpy: it gives inf or NaN, which callers check for, and never raises.
    """
    return function if numba.config.DISABLE_JIT else cast(_Function, _Kernel(function))


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._callee = _Callee(function, targetoptions=dict(_OPTIONS))
        super().__init__(function, targetoptions=dict(_OPTIONS))
        self._cache = KernelCache(function)
        if numba.version_info.short <= _NEWEST_NUMBA:
            self._callee.targetoptions["no_cpython_wrapper"] = True
            self._callee._compiler.pipeline_class = Pipeline
            self._compiler.compile = self._wrap

    def _wrap(self, arguments: Any, _: Any) -> Any:
        """Put a wrapper for Python around the callee, and make machine code of the two."""
        with global_compiler_lock, _linking_only(self.targetctx):
            self._callee.compile(arguments)
            inner = self._callee.overloads[tuple(arguments)]
            context, function = inner.target_context, copy.copy(inner.fndesc)
            # The wrapper keeps its result's Python types in an environment. Of those with one name
            # numba uses the first that it loads, and callers are stored with the callee's, empty.
            function.env_name += "_wrapper"
            environment = Environment.from_fndesc(function)
            library = context.codegen().create_library(function.qualname)
            library.enable_object_caching()
            library.add_linking_library(inner.library)
            with context.push_code_library(library):
                context.create_cpython_wrapper(library, function, environment, inner.call_helper)
            entry = context.get_executable(library, function, environment)
        return inner._replace(
            library=library,
            entry_point=entry,
            fndesc=function,
            environment=environment,
            metadata={},
        )

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def __reduce__(self) -> str:
        return str(self.__qualname__)


class _Callee(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it: compiled once, and not for each constant argument."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


@contextlib.contextmanager
def _linking_only(context: Any) -> Iterator[None]:
    rtsys.initialize(context)  # numba's runtime needs machine code of its own.
    codegen, collecting = context.codegen(), gc.isenabled()
    usual, codegen._library_class = codegen._library_class, _Library
    record, describe = numba.types.Record, numba.types.Record.__repr__
    record.__repr__ = lambda self: self.name  # Every pass would spell out a whole state again.
    gc.disable()  # The compiler makes millions of objects, and keeps most of them.
    try:
        yield
    finally:
        codegen._library_class, record.__repr__ = usual, describe
        if collecting:
            gc.enable()


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """The code of one function. Only one that Python can call is linked and optimised."""

    _final_module: Any
    _linking_libraries: list[Any]
    _own: Any = None
    """The function by itself, set aside for its callers."""
    _callees: tuple[Any, ...] = ()
    _emitted = True

    @property
    def codegen(self) -> Any:
        """numba uses this to fill in a variable, which exists only where code was emitted."""
        return self._codegen if self._emitted else SimpleNamespace(set_env=lambda *_: None)

    def finalize(self) -> None:
        self._callees, self._linking_libraries = tuple(self._linking_libraries), []
        names = [function.name for function in self._final_module.functions]
        if any(name.startswith(_WRAPPER) for name in names):
            self._link_callees(self._final_module)
            for function in self._final_module.functions:
                if function.linkage.name == "weak_odr":
                    function.linkage = "internal"  # Its name is unique only in this process.
        else:
            self._set_aside()
            self._emitted = any(name.startswith(_PYTHON) for name in names)
        if self._emitted:
            super().finalize()
        self._finalized = True

    def _set_aside(self) -> None:
        """Left to be emitted are the variables by which a function finds its Python objects."""
        self._own = self._final_module
        for function in self._own.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "weak_odr"
        names = [each.name for each in self._own.global_variables]
        variables = [f'@"{n}" = common global i64 0' for n in names if n.startswith(_ENVIRONMENT)]
        empty = str(self._codegen._create_empty_module(self.name))
        self._final_module = llvm.parse_assembly("\n".join([empty, *variables]))

    def _link_callees(self, module: Any) -> None:
        """Each once. numba's finished libraries go last: they give only what is called by then."""
        found = list(dict.fromkeys(self._callees))
        for library in found:
            if getattr(library, "_own", None) is not None:
                found += [each for each in dict.fromkeys(library._callees) if each not in found]
                module.link_in(library._own, preserve=True)
        for library in found:
            if getattr(library, "_own", None) is None:
                module.link_in(library._get_module_for_linking(), preserve=True)

    def _get_module_for_linking(self) -> Any:
        """For a function of the user's own, which numba compiles in its usual way."""
        if self._own is None:
            return super()._get_module_for_linking()
        module = self._own.clone()
        self._link_callees(module)
        return module

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if self._own is None:
            super()._optimize_final_module()
