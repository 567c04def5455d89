"""The cache of machine code: when it is used, and when it must not be."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from click.testing import CliRunner

import distance_keeping
from distance_keeping.cli.main import main
from distance_keeping.core.compiled import kernel
from distance_keeping.core.kernel_cache import KernelCache

KERNEL = "from distance_keeping.core.compiled import kernel\n"
FILES = {
    "k_constants": "import numpy as np\nfrom collections import namedtuple\n"
    "GAIN = 2.0\nTABLE = np.array([100.0])\nPair = namedtuple('Pair', 'low high')\n",
    "k_inner": f"{KERNEL}import k_constants\n@kernel\ndef inner(x, extra=0.0):\n"
    "    '''Words.'''\n    return k_constants.GAIN * x + k_constants.TABLE[0] + extra + 10.0\n",
    "k_outer": f"{KERNEL}from k_inner import inner\n@kernel\ndef outer(pair):\n"
    "    return inner(pair.low)\n",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Three modules. `project()` imports them afresh, and gives the result and if it compiled."""
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(KernelCache, "used", {})
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def run():
        try:
            outer = importlib.import_module("k_outer").outer
            return outer(sys.modules["k_constants"].Pair(1.0, 3.0)), not outer.stats.cache_hits
        finally:
            for name in FILES:
                del sys.modules[name]

    assert run() == (112.0, True)
    return run


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [
        ("k_inner", "10.0", "20.0", (122.0, True)),
        ("k_inner", "* x", "- x", (111.0, True)),
        ("k_inner", "extra=0.0", "extra=0.5", (112.5, True)),
        ("k_constants", "2.0", "3.0", (113.0, True)),
        ("k_constants", "100.0", "200.0", (212.0, True)),
        ("k_constants", "low high", "high low", (116.0, True)),
        ("k_inner", "Words.", "Other\n words.", (112.0, False)),
        ("k_outer", "@kernel", "# A comment.\nUNUSED = 1\n@kernel", (112.0, False)),
    ],
)
def test_an_edit_recompiles_just_when_it_matters(project, tmp_path, module, old, new, expected):
    (tmp_path / f"{module}.py").write_text(FILES[module].replace(old, new))
    assert project() == expected


def test_an_edit_to_an_intrinsic_recompiles(project, tmp_path):
    for result in (1.0, 2.0):
        (tmp_path / "k_inner.py").write_text(
            "import k_constants\nfrom numba.extending import intrinsic\n"
            "@intrinsic\ndef inner(_, x):\n"
            f"    return x(x), lambda context, *_: context.get_constant(x, {result})\n"
        )
        assert project() == (result, True)


@pytest.mark.parametrize("library", [numba, np])
def test_an_upgraded_library_recompiles(project, monkeypatch, library):
    monkeypatch.setattr(library, "__version__", library.__version__ + ".post1")
    assert project() == (112.0, True)


def test_a_spoiled_entry_is_made_again(project, tmp_path):
    (entry,) = (tmp_path / "cache").rglob("k_outer*")
    content = entry.read_bytes()
    for spoiled in (b"", content[:-9], content[:500] + bytes(64) + content[564:]):
        entry.write_bytes(spoiled)
        assert project() == (112.0, True)
    assert project() == (112.0, False)


def test_with_nowhere_to_write_kernels_run_and_the_command_says_so(project, tmp_path, monkeypatch):
    with monkeypatch.context() as usual:
        usual.delenv("NUMBA_CACHE_DIR")
        distance_keeping.DistanceKeeper()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "k_outer.py" / "cache"))
    assert project() == (112.0, True)
    result = CliRunner().invoke(main, ["compile"])
    assert result.exit_code == 2
    assert "set NUMBA_CACHE_DIR" in result.output


def test_after_the_command_an_install_starts_with_no_compiling_or_writing(tmp_path):
    distance_keeping.DistanceKeeper()  # The user's cache then saves the command its time.
    source, copy = Path(distance_keeping.__file__).parent, tmp_path / "distance_keeping"
    shutil.copytree(source, copy)
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    environment.pop("NUMBA_CACHE_DIR", None)

    def python(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)

    assert str(copy) in python("-m", "distance_keeping", "compile")
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "another user")}
    script = (
        "import tempfile; from numba.core import event; import distance_keeping as d\n"
        "def refuse(*_, **__): raise PermissionError\n"
        "tempfile.mkstemp = refuse\n"
        "with event.install_recorder('numba:compile') as seen: d.DistanceKeeper()\n"
        "print(len(seen.buffer))"
    )
    assert python("-c", script) == "0\n"


def test_a_users_own_compiled_function_can_call_a_kernel(project):
    @kernel
    def filled(count):
        return np.zeros(count) + 2.0

    @kernel
    def first(count):
        return filled(count)[0]

    assert first(3) == 2.0
    assert numba.njit(lambda: first(2) + filled(1)[0] + np.zeros(1)[0])() == 4.0


@pytest.mark.parametrize("first", ["caller", "callee"])
def test_a_stored_kernel_returns_its_array_after_its_caller_was_loaded(tmp_path, first):
    (tmp_path / "k_pair.py").write_text(
        f"{KERNEL}import numpy as np\n@kernel\ndef callee(count):\n    return np.ones(count)\n"
        "@kernel\ndef caller(count):\n    return callee(count).size\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def python(script):
        command = [sys.executable, "-c", f"from k_pair import *; {script}"]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)

    python(f"{first}(2); caller(2); callee(2)")
    script = "print(caller(2), callee(2), [len(k.stats.cache_hits) for k in (caller, callee)])"
    assert python(script) == "2 [1. 1.] [1, 1]\n"
