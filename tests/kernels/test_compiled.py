"""The cache of compiled code, tried on a copy of the package in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import blockcast
from tests import helpers

CALLER = """
from blockcast.callee import answer
from blockcast.kernels.compiled import entry_kernel

@entry_kernel
def ask():
    return answer()
"""
CALLEE = "from blockcast.kernels.compiled import kernel\n@kernel\ndef answer():\n    return {}\n"


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "blockcast"
    shutil.copytree(Path(blockcast.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    (copy / "caller.py").write_text(CALLER)
    (copy / "callee.py").write_text(CALLEE.format(1))
    return copy


def ask(package, **variables):
    """The kernel's answer, and how many times it came from the cache."""
    code = "from blockcast.caller import ask; print(ask(), ask.stats.cache_hits.total())"
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=package.parent, env=environment | variables).split()


def test_the_cache_is_used_until_a_callee_in_another_file_changes(package):
    assert [ask(package), ask(package)] == [[b"1", b"0"], [b"1", b"1"]]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert ask(package) == [b"2", b"0"]


def test_an_edit_recompiles_only_what_it_can_reach_and_leaves_no_stale_files(package):
    def cached_files():
        return {path.name for path in package.rglob("*.nb[ci]")}

    ask(package)
    first = cached_files()
    (package / "screen/pixels/model.py").write_text("")
    assert ask(package) == [b"1", b"1"]
    (package / "callee.py").write_text(CALLEE.format(2))
    ask(package)
    assert len(cached_files()) == len(first) == 2
    assert not cached_files() & first


def test_kernels_work_where_no_cache_can_be_written(package):
    blocked = package / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even the superuser
    homes = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert [ask(package, **homes), ask(package, **homes)] == [[b"1", b"0"]] * 2


def test_kernels_work_when_the_cache_has_no_room(package):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    (package / "caller.py").write_text(full + CALLER)
    assert [ask(package), ask(package)] == [[b"1", b"0"]] * 2


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cut_off_file_in_the_cache_is_compiled_again(package, suffix):
    ask(package)
    (path,) = package.rglob(f"*.{suffix}")
    for share in 0, 0.6:
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        assert [ask(package), ask(package)] == [[b"1", b"0"], [b"1", b"1"]]


def test_numbas_own_pipeline_serves_when_a_hook_is_missing(package):
    lacking = """
import numba
from numba.core import codegen, registry
registry.cpu_target.target_context.codegen()
del codegen.JITCodeLibrary
from blockcast.kernels.pipeline import ENTRY_OPTIONS
assert "pipeline_class" not in ENTRY_OPTIONS
from blockcast import SkipCTS
print(SkipCTS(5, 2, memory="1MB").update_many([1, 2, 1, 2, 1]).sum())
"""
    found = subprocess.check_output([sys.executable, "-B", "-c", lacking], cwd=package.parent)
    assert float(found) == blockcast.SkipCTS(5, 2, memory="1MB").update_many([1, 2, 1, 2, 1]).sum()


def test_running_without_the_compiler_is_refused_with_the_cause():
    done = helpers.blockcast("eval", "pong", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 1
    assert done.stderr.startswith("error: Blockcast cannot run with NUMBA_DISABLE_JIT")
