import io
import re
from pathlib import Path

import numpy as np
import pytest

from blockcast import compress, decompress
from blockcast.compression import streams
from blockcast.compression.settings import METHODS
from tests.golden.make import golden_content, made_up_text
from tests.helpers import GOLDEN

each_method = pytest.mark.parametrize("method", METHODS)


def squeeze(data, *arguments, **options):
    compress(io.BytesIO(data), target := io.BytesIO(), *arguments, **options)
    return target.getvalue()


def restore(data):
    decompress(io.BytesIO(data), target := io.BytesIO())
    return target.getvalue()


@each_method
@pytest.mark.parametrize("size", [0, 1, 3000])
def test_text_and_noise_round_trip(method, size):
    for data in (made_up_text(size), np.random.default_rng(0).bytes(size)):
        packed = squeeze(data, method)
        assert restore(packed) == data
        assert len(packed) <= size + 50


@pytest.mark.parametrize("method", ["cts", "deplump"])
@pytest.mark.parametrize("extra", [0, 500])
def test_the_model_carries_on_through_a_stored_block_and_a_full_budget(method, extra):
    data = np.random.default_rng(0).bytes(streams.BLOCK) + made_up_text(streams.BLOCK + extra)
    packed = squeeze(data, method, memory="1MB")
    assert streams.BLOCK < len(packed) < 1.5 * streams.BLOCK
    assert restore(packed) == data


def test_finer_skips_are_stored_in_the_header():
    data = made_up_text(300)
    assert restore(squeeze(data, skip_step=2)) == data


@each_method
@pytest.mark.parametrize("version", [1, 2])
def test_golden_files_decode(method, version):
    assert restore((GOLDEN / f"{method}-v{version}.bcz").read_bytes()) == golden_content()


def test_coded_probabilities_use_no_library_maths():
    for path in Path(streams.__file__).parent.glob("*.py"):
        assert not re.search(r"import math|fastmath|np\.(log|exp|pow)", path.read_text()), path


@pytest.mark.parametrize("method", ["cts", "deplump"])
def test_damage_and_truncation_never_give_wrong_bytes(method):
    data = made_up_text(200)
    packed, reported = squeeze(data, method, memory="1MB"), 0
    for position in range(len(packed)):
        with pytest.raises(ValueError, match=r"truncated|not made by"):
            restore(packed[:position])
        damaged = bytearray(packed)
        damaged[position] ^= 1 << position % 8
        target = io.BytesIO()
        try:
            decompress(io.BytesIO(damaged), target)
        except ValueError:
            reported += 1
        assert target.getvalue() in (b"", data)
    assert reported >= len(packed) - 1  # the coder's last byte has bits to spare


def test_foreign_newer_and_overlong_input_is_named():
    packed = squeeze(b"abc", "cts")
    newer = streams.SIGNATURE + bytes([streams.VERSION + 1]) + packed[5:]
    for data, cause in ((b"hello", "not made by"), (newer, "Upgrade"), (packed * 2, "followed")):
        with pytest.raises(ValueError, match=cause):
            restore(data)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "zip"}, "no method named"),
        ({"method": "cts", "skip_step": 4}, "applies to"),
        ({"skip_step": 3}, "skip_step"),
        ({"skip_step": 2, "memory": "1MB"}, "too small"),
        ({"memory": "1TB"}, "memory"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        squeeze(b"", **options)


def test_paths_and_text_streams_are_refused():
    for source, target in (("a.txt", io.BytesIO()), (io.BytesIO(), io.StringIO())):
        with pytest.raises(TypeError, match="binary stream"):
            compress(source, target)
