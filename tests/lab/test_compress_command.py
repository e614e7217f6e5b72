import signal
import subprocess

import pytest

from tests.golden.make import made_up_text
from tests.helpers import COMMAND, blockcast

TEXT = made_up_text(70_000)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "text").write_bytes(TEXT)
    assert blockcast("compress", "text", "packed", "--method", "cts", cwd=tmp_path).returncode == 0
    return tmp_path


def test_files_round_trip_and_nothing_is_overwritten(folder):
    (folder / "back").write_text("mine")
    assert "--force" in blockcast("decompress", "packed", "back", cwd=folder).stderr
    assert "input itself" in blockcast("compress", "back", "back", "--force", cwd=folder).stderr
    assert (folder / "back").read_text() == "mine"
    assert blockcast("decompress", "packed", "back", "--force", cwd=folder).returncode == 0
    assert (folder / "back").read_bytes() == TEXT


def test_pipes_round_trip():
    command = [*COMMAND, "compress", "-", "-", "--method", "deplump"]
    packed = subprocess.check_output(command, input=TEXT)
    assert len(packed) < len(TEXT) / 2
    assert subprocess.check_output([*COMMAND, "decompress", "-", "-"], input=packed) == TEXT


def test_a_truncated_file_leaves_no_output(folder):
    (folder / "packed").write_bytes((folder / "packed").read_bytes()[:-5])
    ended = blockcast("decompress", "packed", "back", cwd=folder)
    assert (ended.returncode, ended.stderr) == (1, "error: the compressed data is truncated\n")
    assert {path.name for path in folder.iterdir()} == {"text", "packed"}


def test_ctrl_c_leaves_no_output(folder):
    command = [*COMMAND, "compress", "-", "out", "--method", "cts"]
    process = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdin.write(TEXT * 3)  # returns once most of it has been read
    process.send_signal(signal.SIGINT)
    assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert {path.name for path in folder.iterdir()} == {"text", "packed"}
