"""Machine code on disk, under a name that is a hash of everything it was made from.

numba's own cache looks only at the file of the kernel itself, so it misses an edit to a callee or
a constant in another file. It also ignores a folder that it cannot write to.
"""

import contextlib
import enum
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import types
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from distance_keeping.errors import InputError

_COMPILER = ("compiled", "pipeline", "lowering", "variables", "kernel_cache")
"""The modules that decide how a kernel is compiled and stored. They are the format's version."""
_VERSIONS_KEPT = 24
"""Of each kernel. The oldest are deleted."""
_LIBRARIES = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}
"""Their versions stand for their contents."""
_NO_EFFECT_ON_CODE = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS"}


def cache_folders() -> list[Path]:
    """Where machine code is looked for: NUMBA_CACHE_DIR alone, or the install and the user's."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "distance_keeping")]
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    own = Path(__file__).parents[1] / "__pycache__" / "kernels"
    return [own, user / "distance_keeping" / "kernels"] if user.is_absolute() else [own]


def install() -> Path:
    """Put every kernel that this process has used into the first folder that can take them."""
    folders = cache_folders()
    for folder in folders:
        with contextlib.suppress(OSError):
            for name, content in KernelCache.used.items():
                if not (folder / name).is_file() or (folder / name).read_bytes() != content:
                    _store(folder, name, content)
            return folder
    places = " or ".join(map(str, folders))
    raise InputError(f"cannot write to {places}: set NUMBA_CACHE_DIR to a writable folder")


def _store(folder: Path, name: str, content: bytes) -> None:
    """Write one entry, whole or not at all, for every user to read. Raises OSError."""
    folder.mkdir(parents=True, exist_ok=True)
    handle, draft = tempfile.mkstemp(dir=folder)
    try:
        with open(handle, "wb") as file:
            file.write(content)
        os.chmod(draft, 0o644)
        os.replace(draft, folder / name)
    finally:
        Path(draft).unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # Another process may be deleting them too.
        versions = sorted(folder.glob(name.partition("-")[0] + "-*"), key=os.path.getmtime)
        for old in versions[:-_VERSIONS_KEPT]:
            old.unlink()


class KernelCache(NullCache):  # type: ignore[misc]
    """The cache of one kernel, as numba's dispatcher calls it."""

    used: ClassVar[dict[str, bytes]] = {}
    """The entries that this process has loaded or made, by name."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature, context)
        for folder in cache_folders():
            try:
                content = (folder / name).read_bytes()
                symbols, parts = pickle.loads(zlib.decompress(content))
            except (OSError, zlib.error):  # zlib's checksum finds a file that a power cut spoiled.
                continue
            rtsys.initialize(context)
            if not all(map(llvm.address_of_symbol, symbols)):
                context.refresh()  # Loads all of numba and scipy.linalg, which few kernels need.
            self.used[name] = content
            return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # Addresses that hold only in this process.
            return
        module = result.library._final_module
        needed = [s.name for s in (*module.functions, *module.global_variables) if s.is_declaration]
        symbols = [name for name in needed if not name.startswith("llvm.")]
        name = self._name(signature, result.target_context)
        self.used[name] = zlib.compress(dumps((symbols, result._reduce())), 1)
        for folder in reversed(cache_folders()):
            with contextlib.suppress(OSError):
                _store(folder, name, self.used[name])
                break

    def _name(self, signature: Any, context: Any) -> str:
        settings = sorted(
            item
            for item in os.environ.items()
            if item[0].startswith("NUMBA_") and item[0] not in _NO_EFFECT_ON_CODE
        )
        tools = sys.version_info[:3], numba.__version__, llvmlite.__version__, np.__version__
        target = _compiler_digest(), settings, tools, context.codegen().magic_tuple()
        words = [repr(target), *_describe((self._function, signature), (), set())]
        digest = hashlib.sha256("\0".join(words).encode()).hexdigest()[:32]
        return f"{self._function.__module__}.{self._function.__name__}-{digest}"


@functools.cache
def _compiler_digest() -> str:
    sources = (Path(__file__).with_stem(name).read_bytes() for name in _COMPILER)
    return hashlib.sha256(b"".join(sources)).hexdigest()


def _describe(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """All that the compiler can see of a value. Of a module, that is the attributes in `names`."""
    if callable(value):  # A kernel and an intrinsic are the functions that define them.
        value = getattr(value, "py_func", getattr(value, "_defn", value))
    if isinstance(value, types.FunctionType):
        yield from _describe_function(value, seen)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            yield from _describe_names(vars(value), names, seen)
    elif isinstance(value, types.CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames, value.co_argcount))
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, tuple | list | numba.types.BaseTuple):
        yield repr((len(value), getattr(value, "_fields", ()), getattr(value, "fields", ())))
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.strides, value.tobytes()))
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, type):
        members = list(value) if issubclass(value, enum.Enum) else ()
        fields = [getattr(value, name, ()) for name in ("_fields", "_field_defaults")]
        yield repr((value, members, fields))
    elif isinstance(value, numba.types.Dispatcher):
        yield from _describe(value.dispatcher, names, seen)
    else:
        yield re.sub(r" at 0x\w+", "", repr(value))


def _describe_function(function: types.FunctionType, seen: set[object]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    if function in seen or function.__module__.partition(".")[0] in _LIBRARIES:
        return
    seen.add(function)
    code, names = function.__code__, _names_in(function.__code__)
    constants = tuple(None if item is function.__doc__ else item for item in code.co_consts)
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _describe(
        (code.replace(co_consts=constants), function.__defaults__, cells), names, seen
    )
    yield from _describe_names(function.__globals__, names, seen)


def _describe_names(
    space: Mapping[str, Any], names: tuple[str, ...], seen: set[object]
) -> Iterator[str]:
    for name in names:
        if name in space:
            yield name
            yield from _describe(space[name], names, seen)


def _names_in(code: types.CodeType) -> tuple[str, ...]:
    """The globals and attributes that a function names, in its inner functions too."""
    inner = [_names_in(item) for item in code.co_consts if isinstance(item, types.CodeType)]
    return sum(inner, code.co_names)
