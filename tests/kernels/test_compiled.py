"""The cache of compiled code, tried on a copy of the package in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import blockcast
from blockcast.compiling import compile_on_two_cores, watching_compiles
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


def ask(package, first="", **variables):
    """The kernel's answer, and how many times it came from the cache."""
    code = first + "from blockcast.caller import ask; print(ask(), ask.stats.cache_hits.total())"
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=package.parent, env=environment | variables).split()


def test_the_cache_is_used_until_a_callee_in_another_file_changes(package):
    assert [ask(package), ask(package)] == [[b"1", b"0"], [b"1", b"1"]]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert ask(package) == [b"2", b"0"]


def test_a_callee_in_a_sister_package_counts_too(package):
    sister = package.with_name("blockcast_sister")
    sister.mkdir()
    (sister / "caller.py").write_text(CALLER.replace("blockcast.callee", "blockcast_sister.callee"))
    (package / "caller.py").write_text("from blockcast_sister.caller import ask")
    for answer in "12":
        (sister / "callee.py").write_text(CALLEE.format(answer))
        assert ask(package) == [answer.encode(), b"0"]


def test_an_edit_recompiles_only_what_it_can_reach_and_leaves_no_stale_files(package):
    def cached_files():
        return {path.name for path in package.rglob("*.kernel")}

    ask(package)
    first = cached_files()
    (package / "screen/pixels/model.py").write_text("")
    assert ask(package) == [b"1", b"1"]
    (package / "callee.py").write_text(CALLEE.format(2))
    ask(package)
    assert len(cached_files()) == len(first) == 1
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


def test_a_cut_off_file_in_the_cache_is_compiled_again(package):
    ask(package)
    (path,) = package.rglob("*.kernel")
    for share in 0, 0.6:
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        assert [ask(package), ask(package)] == [[b"1", b"0"], [b"1", b"1"]]


def test_an_edit_to_a_comment_compiles_nothing(package):
    ask(package)
    (package / "callee.py").write_text('"""Words."""\n# A comment.\n' + CALLEE.format("1  # x"))
    assert ask(package) == [b"1", b"1"]


@pytest.mark.parametrize("other", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_BOUNDSCHECK": "1"}])
def test_other_kinds_of_machine_code_share_the_folder_but_never_a_file(package, other):
    hits = [ask(package, **variables)[1] for variables in ({}, other, {}, other)]
    assert hits == [b"0", b"0", b"1", b"1"]
    assert len(list(package.rglob("*.kernel"))) == 2


def test_a_filled_cache_is_read_where_nothing_can_be_written(package):
    ask(package)
    refusal = """
import os, sys
def refuse(event, arguments):
    if event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        raise PermissionError(arguments[0])
sys.addaudithook(refuse)  # permissions would not stop the superuser
"""
    assert ask(package, refusal) == [b"1", b"1"]


def test_numbas_own_pipeline_serves_when_a_hook_is_missing(package):
    lacking = """
import numba
from numba.core import codegen, registry
registry.cpu_target.target_context.codegen()
del codegen.JITCodeLibrary
from blockcast.kernels.pipeline import ENTRY_OPTIONS
assert "pipeline_class" not in ENTRY_OPTIONS
from blockcast import SAD
print(SAD(5).update_many([1, 2, 1, 2, 1]).sum())
"""
    found = subprocess.check_output([sys.executable, "-B", "-c", lacking], cwd=package.parent)
    assert float(found) == blockcast.SAD(5).update_many([1, 2, 1, 2, 1]).sum()


def test_a_warm_cache_starts_no_other_process(monkeypatch):
    compile_on_two_cores(lambda: None)
    monkeypatch.setattr(subprocess, "Popen", None)
    compiled = []
    with watching_compiles(lambda: compiled.append(1)):
        compile_on_two_cores(lambda: None)
        assert not compiled
        numba.njit(lambda: 0)()
    assert compiled


def test_running_without_the_compiler_is_refused_with_the_cause():
    done = helpers.blockcast("eval", "pong", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 1
    assert done.stderr.startswith("error: Blockcast cannot run with NUMBA_DISABLE_JIT")
