"""Progress: a bar with the time left on a terminal or in a notebook, and a few lines on standard error elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from html import escape

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

PLAIN_INTERVAL_S = 30.0
_UPDATES_A_SECOND = 4

_current: ContextVar["_Bar | None"] = ContextVar("bar", default=None)
_subject: ContextVar[str] = ContextVar("subject", default="")


class _Lines:
    """The display for a log. Like the others, it is given the share that is done, and the time left in words."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._last_s = time.monotonic()

    def update(self, share: float, left: str) -> None:
        if time.monotonic() - self._last_s >= PLAIN_INTERVAL_S:
            self._last_s = time.monotonic()
            print(f"{self._label}: {share:.0%}, {left}", file=sys.stderr, flush=True)

    def close(self, seconds: float, *, done: bool) -> None:
        if done:
            print(f"{self._label}: done in {seconds:.1f} s", file=sys.stderr, flush=True)


class _Terminal:
    def __init__(self, label: str, console: Console) -> None:
        self._progress = Progress(
            TextColumn("{task.description:<10}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[left]}"),
            console=console,
            redirect_stdout=False,
            refresh_per_second=_UPDATES_A_SECOND,
        )
        self._task = self._progress.add_task(label, total=1, left="")
        self._progress.start()

    def update(self, share: float, left: str) -> None:
        self._progress.update(self._task, completed=share, left=left)

    def close(self, seconds: float, *, done: bool) -> None:
        if done:
            self.update(1, "")
        self._progress.stop()


class _Notebook:
    """One output that is replaced as the work goes on. It is plain HTML, so it needs no widgets and can be saved."""

    def __init__(self, label: str) -> None:
        from IPython.display import display

        self._label = label
        self._share = 0.0
        self._last_s = time.monotonic()
        self._output = display(self._content(""), raw=True, display_id=True)

    def update(self, share: float, left: str) -> None:
        self._share = share
        if time.monotonic() - self._last_s >= 1 / _UPDATES_A_SECOND:
            self._last_s = time.monotonic()
            self._output.update(self._content(left), raw=True)

    def close(self, seconds: float, *, done: bool) -> None:
        self._share = 1.0 if done else self._share
        self._output.update(self._content(f"done in {seconds:.1f} s" if done else "stopped"), raw=True)

    def _content(self, remark: str) -> dict[str, str]:
        name = f'<span style="display: inline-block; width: 6em">{escape(self._label)}</span>'
        return {
            "text/plain": f"{self._label}: {self._share:.0%}, {remark}",
            "text/html": f'<div>{name}<progress value="{self._share:.3f}"></progress> {remark}</div>',
        }


class _Nothing:
    def update(self, share: float, left: str) -> None:
        pass

    def close(self, seconds: float, *, done: bool) -> None:
        pass


def _display(label: str) -> _Lines | _Terminal | _Notebook:
    console = Console(stderr=True)
    if console.is_jupyter:
        return _Notebook(label)
    return _Terminal(label, console) if console.is_interactive else _Lines(label)


class _Bar:
    def __init__(self, label: str | None, parts: int) -> None:
        self._parts = max(parts, 1)
        self._parts_done = 0
        self._parts_skipped = 0
        self._start = time.monotonic()
        self._display = _Nothing() if label is None else _display(label)

    def show(self, part_fraction: float) -> None:
        done = min(self._parts_done + part_fraction, self._parts)
        elapsed_s = time.monotonic() - self._start
        worked = done - self._parts_skipped
        left = f"{_clock(elapsed_s * (self._parts - done) / worked)} left" if worked > 0 else ""
        self._display.update(done / self._parts, left)

    def end_part(self, *, skipped: bool) -> None:
        self._parts_done += 1
        if skipped:
            self._parts_skipped += 1

    def close(self, *, done: bool) -> None:
        self._display.close(time.monotonic() - self._start, done=done)


def note(text: str) -> None:
    """Print a line between the bars. A notebook paints standard error red, so there it goes to standard output."""
    print(text, file=sys.stdout if Console().is_jupyter else sys.stderr, flush=True)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


@contextmanager
def stage(label: str, parts: int = 1) -> Iterator[None]:
    """Show one bar for a stage of ``parts`` calls of ``write``, ``write_region`` or ``gather``, of like length."""
    if _current.get() is not None:
        yield
        return
    bar = _Bar(f"{label} {_subject.get()}".strip(), parts)
    token = _current.set(bar)
    done = False
    try:
        yield
        done = True
    finally:
        _current.reset(token)
        bar.close(done=done)


@contextmanager
def silent() -> Iterator[None]:
    """Show no bar for the stages that start within the block."""
    token = _current.set(_Bar(None, 1))
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Add a subject to the labels of the stages that start within the block."""
    token = _subject.set(subject)
    try:
        yield
    finally:
        _subject.reset(token)


@contextmanager
def track(label: str, steps: int) -> Iterator[Callable[..., None]]:
    """Give a function to call after a step, or with a number of them. In a ``stage`` the steps make one part."""
    with stage(label):
        bar = _current.get()
        done = 0.0
        assert bar is not None

        def advance(by: float = 1) -> None:
            nonlocal done
            done += by
            bar.show(done / steps)

        yield advance
        bar.end_part(skipped=False)


def skip() -> None:
    """Count a part of the current stage as done by an earlier run, so that it does not shorten the time left."""
    if (bar := _current.get()) is not None:
        bar.end_part(skipped=True)
