"""The forms that a clamp may take: an expression, a number, arrays, or a CSV file."""

from __future__ import annotations

import os
import re
import warnings
from typing import Any

from pdmpdsl import validate
from pdmpdsl.arrays import FloatArray
from pdmpdsl.errors import Error, ModelWarning
from pdmpdsl.loading import Model
from pdmpdsl.wording import suggestion

Waveform = tuple[FloatArray, FloatArray]

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


def checked_clamps(
    clamp: Any, model: Model, until: float
) -> tuple[dict[str, str], dict[str, Waveform]]:
    """The clamps that are expressions, and those that are waveforms."""
    expressions, waveforms = {}, {}
    for name, value in validate.by_name("clamp", clamp).items():
        whole = re.sub(r"\[.*\]\.", ".", name)  # `axon.V` for `axon[99].V`
        if whole not in (known := model._typed().recordable):
            raise Error(
                f"cannot clamp `{name}`: the model has no such name; {suggestion(name, known)}"
            )
        if file := waveform_file(value):
            from pdmpdsl.io.waveforms import read_waveform
            from pdmpdsl.model.unit_text import conversion

            units = model._typed().time_unit, model._typed().quantities[whole].unit
            waveforms[name] = read_waveform(file, name, units, conversion)
        elif isinstance(value, str):
            expressions[name] = value.strip()
        elif isinstance(value, tuple | list) or getattr(value, "shape", ()) != ():
            waveforms[name] = _waveform(name, value)
        elif callable(value):
            raise Error(
                f"the clamp of `{name}` cannot be a Python function; give an expression of time "
                'such as "-80 + 100 * pulse(10, 60)", or (times, values)'
            )
        else:
            expressions[name] = repr(validate.number(f"clamp[{name!r}]", value))
    for name, (times, _) in waveforms.items():
        _check_coverage(name, times, until)
    return expressions, waveforms


def waveform_file(clamp: Any) -> str | None:
    """The file that a clamp names: a path, or text with a table's suffix or `@` in front."""
    if isinstance(clamp, str) and (clamp.startswith("@") or clamp.lower().endswith(_SUFFIXES)):
        return os.path.expanduser(clamp.removeprefix("@"))
    return os.fsdecode(clamp) if isinstance(clamp, os.PathLike) else None


def _waveform(name: str, pair: Any) -> Waveform:
    if len(pair) != 2 or hasattr(pair, "columns"):
        raise Error(f"the waveform of `{name}` must be a pair: (times, values)")
    times = validate.ascending(f"clamp[{name!r}] times", pair[0])
    values = validate.array(f"clamp[{name!r}] values", pair[1])
    if len(times) != len(values) or len(times) < 2:
        raise Error(
            f"the waveform of `{name}` needs as many values as times, and at least two; "
            f"it has {len(times)} times and {len(values)} values"
        )
    return times, values


def _check_coverage(name: str, times: FloatArray, until: float) -> None:
    extent = (
        f"the waveform of `{name}` covers t = {times[0]:.10g} to {times[-1]:.10g}, "
        f"but the run is from 0 to {until:.10g}"
    )
    if times[0] >= until or times[-1] <= 0:
        raise Error(f"{extent}; its times must be in the model's unit, from the start of the run")
    if times[0] > 1e-9 * until or times[-1] < (1 - 1e-9) * until:
        warnings.warn(f"{extent}; its end values are held outside it", ModelWarning, stacklevel=2)
