"""The few numbers that describe a run."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pdmpdsl.display import Block, Report, Table, as_json, estimate, figure, quantity
from pdmpdsl.results import statistics
from pdmpdsl.results.columns import Columns, UnknownName, split_member
from pdmpdsl.results.records import Outcome
from pdmpdsl.results.statistics import EventStatistics, ValueStatistics
from pdmpdsl.results.tally import tally
from pdmpdsl.wording import labelled, plural

_MOST_SWEPT_VALUES = 4  # columns that fit a terminal
_MOST_LISTED = 5
_Found = TypeVar("_Found")


class _ByName(dict[str, _Found]):
    """This also answers for one member, as `axon[3].V`, without listing them all."""

    def __init__(self, names: Sequence[str], find: Callable[[str], _Found]) -> None:
        super().__init__({name: find(name) for name in names})
        self._find = find

    def __missing__(self, name: str) -> _Found:
        return self._find(name)


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


class Summary(Report):
    """`values` and `events` hold statistics by name; in a sweep each is an array over it."""

    def __init__(self, outcome: Outcome, onset: float | None = None) -> None:
        protocol, events = outcome.protocol, outcome.legend.event_columns
        self._outcome = outcome
        self._onsets = [point.onset if onset is None else onset for point in outcome.points]
        tallies = (
            outcome.tallies
            if outcome.paths is None and onset is None
            else [
                tally(outcome.paths_at(point), outcome.recorded, events, start, slice(-1, None))
                for point, start in enumerate(self._onsets)
            ]
        )
        self._total = total = statistics.stacked(tallies, protocol.shape)
        names = protocol.settings.record if len(protocol.settings.times) else ()
        self.values: dict[str, ValueStatistics] = _ByName(names, self._value)
        self.events: dict[str, EventStatistics] = _ByName(events.names, self._event)
        onsets = [np.nan if isinstance(each, np.ndarray) else each for each in self._onsets]
        self.onset: Any = onsets[0] if len(set(onsets)) == 1 else np.reshape(onsets, protocol.shape)
        self._jumps = statistics.mean_and_error(
            total.endings[:, 0], bool(outcome.legend.transitions)
        )
        self._stopped = total.endings[0, 1].astype(int)

    def _value(self, name: str) -> ValueStatistics:
        recorded = self._outcome.recorded
        place = recorded.place(name)
        if not len(self._outcome.protocol.settings.times):
            raise UnknownName(f"there are no statistics of `{name}`: the run had no output times")
        if isinstance(place, slice):
            average = recorded.width + recorded.groups.index(name)
            found = statistics.group_statistics(self._total, place, average)
        else:
            found = statistics.value_statistics(
                self._total, place, self._outcome.legend.is_count(name)
            )
        return replace(found, **self._extremes(name))

    def _extremes(self, name: str) -> dict[str, Any]:
        outcome, shape = self._outcome, self._outcome.protocol.shape
        least, greatest = np.full((2, len(outcome.points)), np.nan)
        if outcome.is_followed(name) and (extremes := outcome.kept_paths().extremes) is not None:
            for point, part in enumerate(np.split(extremes, len(least), axis=2)):
                low, high = part[:, outcome.recorded.span(name)]
                least[point], greatest[point] = low.min(initial=np.inf), high.max(initial=-np.inf)
        found = {"least": least, "greatest": greatest}
        return {side: x.reshape(shape) if shape else float(x[0]) for side, x in found.items()}

    def _event(self, name: str) -> EventStatistics:
        outcome, events = self._outcome, self._outcome.legend.event_columns
        until, members = outcome.protocol.settings.until, events.size(name) or 1
        if name in events.names:
            return statistics.event_statistics(
                self._total, events.names.index(name), until, members
            )
        column, tallies = events.span(name).start, []
        for point, onset in enumerate(self._onsets):
            paths = outcome.paths_at(point)
            alone = replace(paths.events, indices=paths.events.indices - column)
            paths = replace(paths, values=paths.values[:0], events=alone)
            tallies.append(tally(paths, Columns([], [], ""), Columns([name], [], ""), onset))
        total = statistics.stacked(tallies, outcome.protocol.shape)
        return statistics.event_statistics(total, 0, until, members)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as `pdmpdsl run --json` prints it."""
        outcome, protocol = self._outcome, self._outcome.protocol
        names = [*protocol.over, *self.values]
        return as_json(
            {
                "model": outcome.legend.name,
                "until": protocol.settings.until,
                "paths": protocol.paths,
                "seed": protocol.settings.seed,
                "method": outcome.method,
                "reason": outcome.reason,
                "params": protocol.params,
                "sweep": protocol.over,
                "units": {name: outcome.legend.unit(name) for name in ["t", *names]},
                "jumps": dict(zip(("mean", "mean_se"), self._jumps, strict=True)),
                "stopped": self._stopped,
                "onset": self.onset,
                "values": {name: vars(found) for name, found in self.values.items()},
                "events": {name: vars(found) for name, found in self.events.items()},
            }
        )

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [self._heading()]
        if self.values and not self._outcome.protocol.over:
            blocks.append(self._values())
        elif self.values and not any(found.fraction.any() for found in self.events.values()):
            blocks += self._swept_values()
        if self.events:
            blocks += self._events()
        if notes := self._notes():
            blocks.append(notes)
        return blocks

    def _heading(self) -> str:
        outcome, protocol = self._outcome, self._outcome.protocol
        size = plural(protocol.paths, "path")
        if protocol.over:
            size += f" at each of {plural(protocol.points, 'point')}"
        jumps = float(np.mean(self._jumps[0]))
        work = f"{jumps:,.0f}" if jumps >= 100 else f"{jumps:.3g}"
        stopped = int(self._stopped.sum())
        return (
            f"{outcome.legend.name}: {size} to {self._time(protocol.settings.until)}, "
            f"seed {protocol.settings.seed}, {work} jump{'s' * (work != '1')}"
            + (" a path" if protocol.points * protocol.paths > 1 else "")
            + (f", {plural(stopped, 'path')} stopped early" if stopped else "")
            + f"\nmethod {outcome.method}"
            + (f": {outcome.reason}" if outcome.reason else "")
        )

    def _values(self) -> Table:
        end = f"at {self._time(self._outcome.protocol.settings.times[-1])}"
        rows = [
            [
                self._label(name),
                estimate(found.mean, found.mean_se),
                figure(found.sd, 3),
                figure(np.fmin(found.min, found.least)),
                figure(np.fmax(found.max, found.greatest)),
            ]
            for name, found in self.values.items()
        ]
        single = self._outcome.protocol.paths == 1 and not self._outcome.recorded.groups
        header = ["", end if single else f"mean {end}", "sd", "min", "max"]
        return Table(header, rows).without_missing_columns()

    def _swept_values(self) -> list[Block]:
        shown = list(self.values.items())[:_MOST_SWEPT_VALUES]
        rows = [
            [*cells, *(estimate(found.mean[at], found.mean_se[at]) for _, found in shown)]
            for at, cells in self._points()
        ]
        header = [*self._outcome.protocol.over, *(name for name, _ in shown)]
        title = f"Means at {self._time(self._outcome.protocol.settings.times[-1])}"
        if len(shown) < len(self.values):
            title += f", of the first {len(shown)} of {len(self.values)} recorded names"
        return [title + ":", Table([self._label(name) for name in header], rows)]

    def _events(self) -> list[Block]:
        """Tabulate every event's first firings, and then the trains of those that repeat."""
        unit = self._outcome.legend.time_unit
        titles = {"fraction": "fraction of paths", "count": "count"}
        titles |= {field: labelled(field, unit) for field in ("latency", "jitter")}
        repeating = [name for name, x in self.events.items() if np.isfinite(x.interval).any()]
        if self._outcome.protocol.paths == 1:
            del titles["fraction"]
        elif not repeating:
            del titles["count"]  # no event fires twice, so it is the fraction again
        trains = {"rate": labelled("rate", unit and f"1/{unit}")}
        trains |= {"interval": labelled("interval", unit), "cv": "CV"}
        first = self._event_table(list(self.events), titles)
        return [first, self._event_table(repeating, trains)] if repeating else [first]

    def _event_table(self, names: Sequence[str], titles: dict[str, str]) -> Table:
        rows = []
        for name in names:
            columns = {field: np.asarray(value) for field, value in vars(self.events[name]).items()}
            for at, cells in self._points():
                shown = [
                    estimate(columns[field][at], columns[f"{field}_se"][at]) for field in titles
                ]
                rows.append([name, *cells, *shown])
        swept = map(self._label, self._outcome.protocol.over)
        return Table(["event", *swept, *titles.values()], rows).without_missing_columns()

    def _notes(self) -> str:
        repeats = any(np.isfinite(found.interval_se).any() for found in self.events.values())
        notes = ["± is one standard error."] if self._outcome.protocol.paths > 1 or repeats else []
        if self.values and self._outcome.recorded.groups:
            notes.append("A group's values are pooled over its members.")
        if self._outcome.legend.event_columns.groups:
            notes.append(
                "A group's event counts all its members' firings; its rate and intervals are "
                "each one's."
            )
        timed = any(np.isfinite(found.latency).any() for found in self.events.values())
        if timed and (np.ndim(self.onset) or np.isnan(self.onset)):
            notes.append("Latency runs from the start of the first pulse to the next firing.")
        elif timed:
            notes.append(f"Latency runs from {self._time(float(self.onset))} to the next firing.")
        general = ("\n" if self._outcome.legend.members else " ").join(notes)
        return "\n".join(filter(None, [general, *self._silences(), *self._samplings()]))

    def _silences(self) -> Iterator[str]:
        protocol = self._outcome.protocol
        for name, found in self.events.items():
            if np.any(found.silent) and np.isfinite(found.latency).any():
                yield (
                    f"The latency and jitter of {name} leave out {np.sum(found.silent):,.0f} of "
                    f"{protocol.points * protocol.paths:,} paths, in which it did not then fire."
                )

    def _samplings(self) -> Iterator[str]:
        """Say which of the printed extremes are not those of the whole paths."""
        outcome, settings = self._outcome, self._outcome.protocol.settings
        if outcome.protocol.over or not self.values:
            return
        sampled = [name for name in self.values if not outcome.is_followed(name)]
        followed = [name for name in self.values if name not in sampled]
        is_split, flows = settings.method == "split", outcome.legend.flowing
        stepped = [
            name
            for name, base in ((name, split_member(name)[0]) for name in followed)
            if base in outcome.legend.varying or (is_split and base not in flows)
        ]
        advice = (
            "" if settings.extremes or outcome.paths is None else "; --extremes finds the true ones"
        )
        for names, where in ((sampled, f"the output times{advice}"), (stepped, "every step")):
            whose = "" if len(names) == len(self.values) else f" of {_listed(names)}"
            if names:
                yield f"The min and max{whose} are sampled at {where}."
        if followed and settings.times[-1] < settings.until:
            yield f"The min and max go up to {self._time(settings.times[-1])}."

    def _points(self) -> list[tuple[tuple[int, ...], Sequence[str]]]:
        protocol = self._outcome.protocol
        return [
            (at, [quantity(value, "") for value in protocol.swept(point).values()])
            for point, at in enumerate(np.ndindex(protocol.shape))
        ]

    def _label(self, name: str) -> str:
        return labelled(name, self._outcome.legend.unit(name))

    def _time(self, time: float) -> str:
        return f"t = {quantity(time, self._outcome.legend.time_unit)}"
