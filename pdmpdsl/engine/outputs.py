"""Giving a workspace the room for its share of a batch's results."""

from __future__ import annotations

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.logs import make_growing
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Pending, Table
from pdmpdsl.engine.state.structs import array
from pdmpdsl.lowering import codes

_KEPT_ROWS = 1024  # of a log, from one batch to the next


class Lane:
    """A workspace that runs some consecutive paths of one batch after another."""

    def __init__(self, sim: Sim, pending_width: int, has_event_values: bool) -> None:
        self.sim, self.path, self.output = sim, sim.path, sim.output
        self._widths = {
            "jumps": 2 + self.output.count,
            "events": 2 + self.output.count * has_event_values,
            "history": 2,
            "pending": 4 + pending_width - codes.KEPT,
            "heap": pending_width,
        }
        self._room = -1  # for each log, in bytes

    def _make_logs(self, room: int) -> None:
        self.path.pending = Pending(heap=Table())
        self.logs: dict[str, Table] = {"heap": self.path.pending.heap}
        for name in self._widths.keys() - {"heap"}:
            setattr(self.output, name, Table())
            self.logs[name] = getattr(self.output, name)
        self._callbacks = [make_growing(self.logs[x], n, 0, room) for x, n in self._widths.items()]
        self._room = room

    def begin(
        self, values: FloatArray, finals: FloatArray, first: int, share: range, room: int
    ) -> None:
        """Prepare for these rows of a batch that starts at path `first`."""
        output, count, (_, paths, times) = self.output, len(share), values.shape
        if room != self._room:
            self._make_logs(room)
        for name in ("jumps", "events", "pending"):
            self.logs[name].rows, self.logs[name].offsets = 0, np.zeros(count + 1, dtype=np.int64)
        output.values, output.plane = values.reshape(-1)[share.start * times :], paths * times
        output.finals, output.path_count = finals[share.start :], count
        output.jump_counts, output.stop_times = np.zeros(count, dtype=np.int64), np.zeros(count)
        output.finished = output.adapted = 0
        array(output.doubts)[:], array(output.excursions)[:] = 0, -1
        self.path.number = first + share.start

    @property
    def has_concerns(self) -> bool:
        return bool(array(self.output.doubts).any() or array(self.output.excursions).max() >= 0)

    def release(self) -> None:
        """Let go of the batch's arrays, and of long logs."""
        self.output.values = self.output.finals = np.zeros(0)
        if any(log.capacity > _KEPT_ROWS for log in self.logs.values()):
            self._make_logs(self._room)
