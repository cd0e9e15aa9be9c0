"""The types of the public functions' arguments."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from pdmpdsl.arrays import FloatArray

if TYPE_CHECKING:
    from distributed import Client

    from pdmpdsl.results import Result

Clamp: TypeAlias = float | str | os.PathLike[str] | Sequence[ArrayLike] | FloatArray
PerPath: TypeAlias = Mapping[str, ArrayLike] | str | os.PathLike[str]


class Options(TypedDict, total=False):
    """These are the keywords of `simulate` and `sweep`. `simulate` has their defaults."""

    paths: int | None
    seed: int | None
    every: float | None
    times: ArrayLike | None
    record: str | Sequence[str] | None
    params: Mapping[str, ArrayLike] | None
    per_path: PerPath | None
    initial: Result | PerPath | None
    clamp: Mapping[str, Clamp] | None
    mean: str | Sequence[str] | None
    method: str
    step: float | None
    rtol: float | None
    atol: float | None
    keep_jumps: bool
    event_values: bool
    extremes: bool | None
    uniforms: ArrayLike | None
    max_jumps: int | None
    moments_only: bool
    onset: float | None
    workers: int | None
    client: Client | str | None
    output: str | os.PathLike[str] | None
    resume: bool
    progress: bool
