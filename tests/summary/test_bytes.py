import struct
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest

from cotail import CopulaSummary, _envelope, _nested_bytes
from cotail._quantiles import QuantileSummary
from support import streams
from support.summaries import assert_keeps_promise, reloaded, summarise

SAMPLES = Path(__file__).parents[1] / "stored"
STORED = (SAMPLES / "summary-v1-grid.bin").read_bytes()

every_method = pytest.mark.parametrize("method", ["grid", "nested", "uniform"])


def stored_pairs():
    """By arithmetic, since numpy's random streams may change between its releases."""
    i = np.arange(2000)
    x = i * 7919 % 2003 - 500.0
    return x, x // 10 + i % 17


@every_method
def test_format_1_opens_whole_and_goes_on(method):
    x, y = stored_pairs()
    summary = CopulaSummary.from_bytes((SAMPLES / f"summary-v1-{method}.bin").read_bytes())
    assert summary.epsilon == 0.1
    assert_keeps_promise(summary, x, y, method)
    summary.merge(CopulaSummary(method=method))
    summary.update(y, x)
    assert_keeps_promise(summary, np.r_[x, y], np.r_[y, x], method)


@every_method
@pytest.mark.parametrize("stream", streams.STREAMS)
def test_a_round_trip_changes_no_answer(stream, method):
    summary = summarise(*stream(8000, seed=1), batch=3000, method=method)
    loaded = reloaded(summary)
    assert loaded.to_bytes() == summary.to_bytes()
    assert loaded.tail_dependence(level=0.03) == summary.tail_dependence(level=0.03)


@every_method
def test_an_empty_summary_keeps_its_epsilon(method):
    loaded = reloaded(CopulaSummary(0.07, method))
    assert (loaded.count, loaded.epsilon) == (0, 0.07)


@pytest.mark.parametrize("batch", [None, 5000])
def test_300_000_gaussian_pairs_store_in_60_kb(batch):
    assert len(summarise(*streams.gaussian(300_000, seed=2), batch).to_bytes()) <= 60_000


def test_every_prefix_is_called_cut():
    for end in range(len(STORED)):
        with pytest.raises(ValueError, match="cut short"):
            CopulaSummary.from_bytes(STORED[:end])


def test_a_flipped_bit_anywhere_is_called_damage():
    for at in range(len(STORED)):
        damaged = bytearray(STORED)
        damaged[at] ^= 1 << at % 8
        with pytest.raises(ValueError, match="damaged"):
            CopulaSummary.from_bytes(damaged)


def test_trailing_bytes_are_called_damage():
    with pytest.raises(ValueError, match="2 bytes follow its end"):
        CopulaSummary.from_bytes(STORED + b"\r\n")


@every_method
def test_a_sound_frame_around_half_a_body_is_called_damage(method):
    _, body, _ = _envelope.unseal((SAMPLES / f"summary-v1-{method}.bin").read_bytes())
    with pytest.raises(ValueError, match="damaged"):
        CopulaSummary.from_bytes(_envelope.seal(method, body[: len(body) // 2]))


def test_a_newer_format_is_named():
    newer = _envelope.framed("summary", 3, b"")
    with pytest.raises(ValueError, match=r"newer format 3.*upgrade"):
        CopulaSummary.from_bytes(newer)


@pytest.mark.parametrize(("method", "settings"), [("grid", "<dI"), ("nested", "<d")])
def test_bytes_that_would_unpack_to_too_much_are_refused_before_they_do(method, settings):
    zeros = zlib.compress(bytes(3_000_000))
    columns = (struct.pack("<IBI", 3_000_000, 1, len(zeros)) + zeros) * 6
    data = _envelope.seal(
        method, struct.pack(settings, *(0.02, 8192)[: len(settings) - 1]) + columns
    )
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"^summary would unpack to 144,000,000 bytes, over"):
            CopulaSummary.from_bytes(data)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("y", "g", "delta", "cause"),
    [
        ([2, 1], [1, 1], [0, 0], "not in order"),
        ([1, np.nan], [1, 1], [0, 0], "not in order"),
        ([1, 2], [1, 1], [5, 0], "not in order"),
        ([1, 2], [2**63, 2**63], [0, 0], "overflow"),
        ([1, 2], [1, 2**62], [0, 0], "overflow"),
    ],
)
def test_sound_checksums_around_tuples_that_no_stream_gives(y, g, delta, cause):
    body = _nested_bytes.encode(
        QuantileSummary([1.0], [2], [0]), [QuantileSummary(list(map(float, y)), g, delta)]
    )
    with pytest.raises(ValueError, match=cause):
        CopulaSummary.from_bytes(_envelope.seal("nested", struct.pack("<d", 0.02) + body))
