"""Chunks are the same whether they stay in the page cache or stream through it."""

import errno
import os
import sys

import numpy as np
import pytest
import xarray as xr

from swaysar.compute.execution import write
from swaysar.io import pages
from swaysar.io.store import open_store

MIB = 2**20
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux streams")


@pytest.fixture
def gauge(monkeypatch):
    monkeypatch.setattr(pages, "GAUGE", pages.Gauge())
    monkeypatch.setattr(pages, "LARGE_BYTES", MIB)
    return pages.GAUGE


def count(gauge, mebibytes, seconds_a_gibibyte):
    for _ in range(mebibytes):
        gauge.count(MIB, seconds_a_gibibyte / 1024)


def test_it_streams_only_while_fresh_pages_are_dear(gauge):
    count(gauge, 320, 0.4)
    assert not gauge.streams
    count(gauge, 32, 3)
    assert gauge.streams
    count(gauge, 2000, 0.4)
    assert gauge.streams
    count(gauge, 200, 0.4)
    assert not gauge.streams


@pytest.mark.parametrize("kernel", ["this one", "writes half", "lacks the flag", "lacks the call"])
def test_a_streamed_store_holds_the_same_values(gauge, tmp_path, monkeypatch, kernel):
    def half(descriptor, buffers, offset, _):
        return os.pwrite(descriptor, buffers[0][: len(buffers[0]) // 2], offset)

    def refuse(*_):
        raise OSError(errno.EOPNOTSUPP, "not supported")

    if kernel == "lacks the call":
        monkeypatch.delattr(os, "pwritev", raising=False)
    elif kernel != "this one":
        monkeypatch.setattr(os, "pwritev", half if kernel == "writes half" else refuse, raising=False)
    count(gauge, 32, 3)
    values = np.random.default_rng(0).random((600, 512))
    write(xr.Dataset({"a": (("y", "x"), values)}).chunk(y=128), tmp_path / "a.zarr", None, fingerprint="", label="a")
    assert np.array_equal(open_store(tmp_path / "a.zarr")["a"], values)
    assert np.array_equal(xr.open_zarr(tmp_path / "a.zarr", consolidated=False)["a"], values)
    assert kernel == "this one" or gauge.streams == (kernel == "writes half")


def test_a_full_disk_is_not_taken_for_an_old_kernel(gauge, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "pwritev", full, raising=False)
    count(gauge, 32, 3)
    with pytest.raises(OSError, match="full"):
        pages.write_file(tmp_path / "chunk", bytes(MIB), large=True)
