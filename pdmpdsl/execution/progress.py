"""A progress bar for runs that last, on a terminal only."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_NOTICE_SECONDS = 0.2  # far longer than a load from the cache
_QUIET_SECONDS = 0.7
_REFRESH_SECONDS = 0.1
_LONG_SECONDS = 120
_JUDGING_SECONDS = 3  # before the pace is believed


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def saying_if_slow(message: str, wanted: bool) -> Iterator[None]:
    timer = threading.Timer(_NOTICE_SECONDS, print, [message], {"file": sys.stderr})
    if wanted and on_terminal():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


class ProgressBar:
    """It gives its `advice` once the run looks like taking minutes."""

    def __init__(self, label: str, total: float, wanted: bool, advice: str = "") -> None:
        self._label, self._total, self._advice = label, total, advice
        self._start = time.monotonic()
        self._shown = wanted and on_terminal()
        self._due = time.monotonic() + _QUIET_SECONDS
        self._bar: Progress | None = None

    def update(self, done: float) -> None:
        if not self._shown or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _REFRESH_SECONDS
        if self._bar is None:
            self._bar = _new_bar()
            self._bar.add_task(self._label, total=self._total, completed=done)  # type: ignore[arg-type]
            self._bar.start()
        spent = time.monotonic() - self._start
        if self._advice and spent > _JUDGING_SECONDS and spent * self._total > _LONG_SECONDS * done:
            self._bar.console.print(self._advice, markup=False, highlight=False)
            self._advice = ""
        self._bar.update(self._bar.task_ids[0], completed=done, refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


def _new_bar() -> Progress:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
