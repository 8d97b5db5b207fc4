"""Chunks on a disk, kept in the page cache unless that costs more than the disk does.

Some virtual machines hand every idle page back to their host, and taking a fresh one is then several times slower than
reading it from the disk. A process that finds this streams its chunks: the same few pages carry all of them.
"""

import errno
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from zict import LRU

from swaysar.io.disk import open_shared

_DEAR_S_A_BYTE = 1e-9
"""Processor time. A round choice: on such a machine fresh pages took 1.5 to 4 s a gigabyte, and reused ones 0.5."""
_TRIAL_BYTES, _STREAMED_BYTES = 32 << 20, 2 << 30
"""The cost is judged over so many bytes, and is tried again after so many. Round choices."""
_KEPT_BYTES = 192 << 20
"""Of the chunks last read, which neighbouring tasks read again. A round choice: a dozen tiles of an image."""
LARGE_BYTES = 256 << 20
"""Only larger arrays stream. A round choice: the pages of a smaller one cost under a second, and are read often."""
_DONTCACHE = 0x80
"""RWF_DONTCACHE of Linux 6.14: the pages are written out at once, and dropped when that is done."""


class Gauge:
    """Whether this process streams. Its threads share it without a lock, as a lost count only delays a change."""

    def __init__(self) -> None:
        self.possible = sys.platform == "linux"
        self._to_stream = self._tried = 0
        self._spent_s = 0.0

    @property
    def streams(self) -> bool:
        return self.possible and self._to_stream > 0

    def count(self, size: int, seconds: float) -> None:
        """Take note of a file, and of the processor time that it took."""
        if self.streams:
            self._to_stream -= size
        else:
            self._tried, self._spent_s = self._tried + size, self._spent_s + seconds
            if self._tried >= _TRIAL_BYTES:
                self._to_stream = _STREAMED_BYTES * (self._spent_s > _DEAR_S_A_BYTE * self._tried)
                self._tried, self._spent_s = 0, 0.0

    @contextmanager
    def timing(self, size: int, *, large: bool) -> Iterator[bool]:
        """Says whether one file streams, which is part of a ``large`` array or not."""
        start = time.thread_time()
        yield large and self.streams
        if large:
            self.count(size, time.thread_time() - start)


GAUGE = Gauge()


def write_file(path: Path, data: bytes | memoryview, *, large: bool) -> None:
    with path.open("wb") as file, GAUGE.timing(len(data), large=large) as streams:
        done = 0
        if streams:
            try:
                done = os.pwritev(file.fileno(), [data], 0, _DONTCACHE)
            except (AttributeError, NotImplementedError):  # a Python that was built for an old C library
                GAUGE.possible = False
            except OSError as error:
                if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                    raise
                GAUGE.possible = False
        file.seek(done)
        file.write(data[done:])


def release(path: str | Path) -> None:
    """If this process streams, drop those pages of a file that are on the disk, and start writing the others."""
    if GAUGE.streams:
        _advise(path, os.POSIX_FADV_DONTNEED)


def _advise(path: str | Path, advice: int) -> None:
    with suppress(OSError), Path(path).open("rb", 0) as file:
        os.posix_fadvise(file.fileno(), 0, 0, advice)


_lately_read: LRU[str, int] = LRU(_KEPT_BYTES, {}, on_evict=lambda path, _: release(path), weight=lambda _, size: size)


def announce(paths: Iterable[str], size: int) -> None:
    """Have the disk start on chunks of a large array, each of this size, that are about to be read."""
    for path in paths if GAUGE.streams else ():
        if path not in _lately_read:
            _lately_read[path] = size
            _advise(path, os.POSIX_FADV_WILLNEED)


def read_file(path: str, memory: memoryview, *, large: bool) -> bool:
    """Fill the memory, and say whether the file is there and long enough."""
    try:
        with open_shared(path) as file, GAUGE.timing(len(memory), large=large) as streams:
            filled = file.readinto(memory) == len(memory)
            if streams:
                _lately_read[path] = len(memory)
    except FileNotFoundError:
        return False
    return filled
