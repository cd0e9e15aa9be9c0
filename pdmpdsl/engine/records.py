"""What goes into a simulation and what comes out, as plain data that can be pickled."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.errors import Error

FIXED_STEP_ORDERS = {"euler": 1, "trapezoid": 2, "radau3": 3, "lobatto4": 4}
METHODS = ("auto", "thinning", "dopri5", "radau5", *FIXED_STEP_ORDERS, "split", "mean")
DEFAULT_RTOL = 1e-7
DEFAULT_MAX_JUMPS = 10**9


@dataclass(frozen=True)
class Settings:
    """Settings that the caller has checked."""

    until: float
    times: FloatArray  # ascending, within [0, until]; may be empty
    record: tuple[str, ...]  # variables, counts, observables or parameters
    seed: int  # in [0, 2**64)
    method: str = "auto"
    step: float | None = None  # needed by the fixed-step methods; the largest step of the others
    rtol: float = DEFAULT_RTOL
    atol: float | None = None  # None: follows the size of each variable
    keep_jumps: bool = False
    event_values: bool = False
    extremes: bool = False  # between the output times
    max_jumps: int = DEFAULT_MAX_JUMPS
    uniforms: FloatArray | None = None  # in (0, 1)
    waveforms: Mapping[str, tuple[FloatArray, FloatArray]] = field(default_factory=dict)
    log_bytes: int = 2**32  # the most that the events or the kept jumps of one batch may take


@dataclass(frozen=True)
class Log:
    """The rows of consecutive paths: path `i` of a batch has `offsets[i]:offsets[i + 1]`."""

    offsets: IntArray
    times: FloatArray
    indices: IntArray  # of the event or the transition
    values: FloatArray  # (rows, recorded) just after a jump or before an event; or no columns


@dataclass(frozen=True)
class Finals:
    """The states in which consecutive paths ended, or from which they are to start.

    A row of `values` has the slots of the state in order, the rounding that each variable carries,
    for each event 1 if it is armed plus 2 if its condition holds, and 1 if the path has stopped.
    In a start, NaN stands for what the model says, and a single row serves every path.

    `pending` has the time left to each delayed body and the number of its action. Its values are
    the body's rank in age, the rounding of its time, and then what it has kept.
    """

    values: FloatArray
    pending: Log


class Concern(NamedTuple):
    """A warning, as the first path that gave cause for it words it, and how many paths did."""

    message: str
    paths: float


def merged(concerns: Iterable[Mapping[str, Concern]]) -> dict[str, Concern]:
    """Join the concerns of consecutive runs of paths."""
    found: dict[str, Concern] = {}
    for key, (message, paths) in (item for each in concerns for item in each.items()):
        first, before = found.get(key, (message, 0))
        found[key] = Concern(first, before + paths)
    return found


@dataclass(frozen=True)
class Batch:
    """Consecutive finished paths: fewer than were asked for after a `failure` or a cancel."""

    first: int
    values: FloatArray  # (recorded, paths, times)
    jump_counts: IntArray
    stop_times: FloatArray  # NaN where the path ran to the end
    events: Log
    jumps: Log | None
    finals: Finals | None
    extremes: FloatArray | None  # (least | greatest, recorded, paths, times) since the last time
    method: str  # as used; where batches differ, one that is `adapted` tells more
    reason: str  # why that method, as a clause
    adapted: bool  # whether a path changed method on the way
    warnings: Mapping[str, Concern]  # by a key that ends in the name of what it is about
    failure: Error | None  # of the path after the last one here

    @property
    def paths(self) -> int:
        return len(self.jump_counts)


class Control:
    """Shared between one running batch and the thread that watches it."""

    def __init__(self) -> None:
        self.cells = np.zeros(3)  # the order to cancel, and the progress of two sets of paths

    def cancel(self) -> None:
        """Make the batch return within milliseconds, even from inside a path."""
        self.cells[0] = 1

    @property
    def paths_done(self) -> float:
        """Finished paths, and the finished fraction of the current one."""
        return float(self.cells[1:].sum())
