"""`pdmpdsl run`: simulate a model."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pdmpdsl.cli import arguments
from pdmpdsl.cli.arguments import number, whole_number
from pdmpdsl.errors import ArgumentError, Error
from pdmpdsl.plot_kinds import PLOT_KINDS
from pdmpdsl.wording import suggestion

if TYPE_CHECKING:
    from pdmpdsl.results import Result

_EXAMPLES = """
    pdmpdsl run riedler_p1 --until 5 --plot spike.png
    pdmpdsl run riedler_p2 --until 1 --paths 2000 --sweep stimulus=20:23:7 --plot fe.png
    pdmpdsl run riedler_p1 --until 8 --paths 100 --clamp 'V=60*pulse(1, 6)' -o clamp.nc
"""
_MOST_POINTS = 10**6
_PASSED_ON = (
    *("paths", "seed", "every", "record", "mean", "method", "step", "rtol", "atol"),
    *("keep_jumps", "max_jumps", "moments_only", "onset", "workers", "client", "resume"),
    *("initial", "per_path", "event_values", "extremes"),
)


def add_parser(commands: Any) -> None:
    parser = arguments.add_command(commands, "run", "simulate a model", _EXAMPLES)
    arguments.add_model(parser)
    arguments.add_until_and_seed(parser)
    parser.add_argument(
        "--paths",
        type=whole_number,
        metavar="N",
        help="how many (1, or as in --initial or --per-path)",
    )
    arguments.add_set(parser)
    _add_protocol(parser.add_argument_group("protocol").add_argument)
    _add_method(parser.add_argument_group("method").add_argument)
    _add_recording(parser.add_argument_group("what is kept").add_argument)
    _add_output(parser.add_argument_group("output").add_argument)
    _add_long_runs(parser.add_argument_group("long runs").add_argument)
    parser.set_defaults(handler=_run, wrong_call=parser.error)


def _add_protocol(add: Any) -> None:
    add("--initial", metavar="FILE.nc", help="start where the paths of an earlier run ended")
    add(
        "--per-path",
        metavar="FILE.csv",
        help="parameters: a column for each, and a row for each path",
    )
    add(
        "--clamp",
        action="append",
        default=[],
        type=_clamp,
        metavar="NAME=EXPR",
        help="hold a variable or parameter to an expression of time, or to the waveform in a "
        "two-column file (V=wave.csv); may be repeated",
    )
    add(
        "--sweep",
        action="append",
        default=[],
        type=_sweep,
        metavar="NAME=FROM:TO:COUNT",
        help="run at evenly spaced values of a parameter, or at a list (NAME=1,10,100); "
        "may be repeated",
    )


def _add_method(add: Any) -> None:
    add(
        "--mean",
        action="extend",
        type=arguments.names,
        metavar="A,B",
        help="channels and counts that follow their rate equations, while the rest jump",
    )
    add(
        "--method",
        default="auto",
        metavar="M",
        help="auto (the default), thinning, dopri5, radau5, mean (no noise), "
        "or with --step: split (approximate and quick), euler, trapezoid, radau3, lobatto4",
    )
    add("--step", type=number, metavar="H", help="the fixed step, or the largest adaptive one")
    add("--rtol", type=number, metavar="R", help="the relative tolerance of adaptive steps")
    add("--atol", type=number, metavar="A", help="their absolute tolerance")
    add("--max-jumps", type=whole_number, metavar="N", help="fail if a path has more jumps")


def _add_recording(add: Any) -> None:
    add("--every", type=number, metavar="DT", help="the spacing of the output times (T / 1000)")
    add(
        "--record",
        action="extend",
        type=arguments.names,
        metavar="A,B",
        help="what to record (every var and count, and each channel's open)",
    )
    add("--keep-jumps", action="store_true", help="keep every jump")
    add("--event-values", action="store_true", help="keep the recorded values at each event")
    add(
        "--extremes",
        action=argparse.BooleanOptionalAction,
        help="follow the least and greatest values between output times (for up to 20 paths)",
    )
    add("--moments-only", action="store_true", help="keep statistics but no paths: constant memory")
    add("--onset", type=number, metavar="T0", help="where latency starts (the first pulse's start)")


def _add_output(add: Any) -> None:
    add(
        "-o", "--output", metavar="FILE", help="a .csv or .nc file, or - for CSV on standard output"
    )
    add(
        "--table",
        choices=("values", "events", "jumps"),
        default="values",
        help="what the rows of the CSV are (values)",
    )
    add("--plot", metavar="FILE", help="draw the result in a .png, .pdf or .svg file")
    add(
        "--plot-kind",
        choices=PLOT_KINDS,
        default="auto",
        metavar="KIND",
        help="what to draw (auto): %(choices)s",
    )
    add("--plot-names", type=arguments.names, metavar="A,B", help="the names and events to draw")
    add("--plot-gap", type=number, metavar="T", help="the shortest shut time between two bursts")
    add("--plot-start", type=number, metavar="T0", help="where a spectrum or fluctuations start")
    add("--json", action="store_true", help="print the summary as JSON")


def _add_long_runs(add: Any) -> None:
    add("--workers", type=whole_number, metavar="N", help="threads (one for each core)")
    add("--scheduler", dest="client", metavar="ADDRESS", help="run on this Dask cluster")
    add(
        "--resume", action="store_true", help="complete an interrupted run that wrote to -o FILE.nc"
    )


def _clamp(text: str) -> tuple[str, str]:
    return arguments.assignment(text, "NAME=EXPR or NAME=FILE.csv")


def _sweep(text: str) -> tuple[str, Any]:
    name, values = arguments.assignment(text, "NAME=FROM:TO:COUNT")
    if ":" not in values and "," in values:
        return name, [number(value) for value in values.split(",")]
    if values.count(":") != 2:
        raise argparse.ArgumentTypeError(f"expected NAME=FROM:TO:COUNT, not `{text}`")
    *ends, size = values.split(":")
    (start, stop), count = map(number, ends), whole_number(size)
    if not (1 if start == stop else 2) <= count <= _MOST_POINTS:
        raise argparse.ArgumentTypeError(
            f"COUNT in `{text}` is the number of values, from 2 to {_MOST_POINTS:,}"
        )
    from fractions import Fraction

    from pdmpdsl.studies.request import evenly_spaced

    first, last = Fraction(repr(start)), Fraction(repr(stop))
    return name, evenly_spaced(first, (last - first) / max(1, count - 1), count)


def _run(options: argparse.Namespace) -> int:
    from pdmpdsl.results import files
    from pdmpdsl.studies.simulation import simulate, sweep

    stored = options.output is not None and files.is_netcdf(options.output)
    _refuse_conflicts(options, stored)
    _check_outputs(options)
    keywords = {name: getattr(options, name) for name in _PASSED_ON}
    keywords["keep_jumps"] |= options.table == "jumps" or options.plot_kind in ("dwell", "bursts")
    keywords["params"] = dict(options.set)
    keywords["clamp"] = _once_each("--clamp", options.clamp)
    keywords["output"] = options.output if stored else None
    over = _once_each("--sweep", options.sweep)
    if over:
        result = sweep(options.model, options.until, over, **keywords)
    else:
        result = simulate(options.model, options.until, **keywords)
    _deliver(result, options, stored)
    return 0


def _refuse_conflicts(options: argparse.Namespace, stored: bool) -> None:
    from pdmpdsl.engine.records import METHODS

    needs_paths = options.table != "values" or options.plot_kind not in (
        "auto",
        "bands",
        "image",
        "sweep",
    )
    conflicts = {
        f"unknown method `{options.method}`; {suggestion(options.method, METHODS)}": (
            options.method not in METHODS
        ),
        "--json and -o - both need standard output": options.json and options.output == "-",
        "--resume needs -o FILE.nc": options.resume and not stored,
        "--table needs -o FILE.csv or -o -": (
            options.table != "values" and (stored or options.output is None)
        ),
        "--plot-kind needs --plot": options.plot_kind != "auto" and options.plot is None,
        "--plot-names needs --plot": options.plot_names and options.plot is None,
        "--plot-kind bursts and --plot-gap go together": (options.plot_kind == "bursts")
        != (options.plot_gap is not None),
        "--plot-gap must be positive": options.plot_gap is not None and options.plot_gap <= 0,
        "--plot-start needs --plot-kind spectrum or fluctuations": options.plot_start is not None
        and options.plot_kind not in ("spectrum", "fluctuations"),
        "--plot-kind sweep needs --sweep": options.plot_kind == "sweep" and not options.sweep,
        "--moments-only keeps no paths for that table or plot": options.moments_only
        and needs_paths,
    }
    for message, holds in conflicts.items():
        if holds:
            options.wrong_call(message)


def _check_outputs(options: argparse.Namespace) -> None:
    from pdmpdsl.results import files
    from pdmpdsl.studies.clamps import waveform_file

    if options.plot is not None:
        files.writable(options.plot, files.FIGURE_SUFFIXES)
    if options.output not in (None, "-"):
        output = files.writable(options.output, files.RESULT_SUFFIXES)
        for file in (waveform_file(clamp) for _, clamp in options.clamp):
            if file and os.path.realpath(file) == os.path.realpath(output):
                raise Error(f"cannot write {output}: it is the waveform that this run reads")
        if options.per_path and os.path.realpath(options.per_path) == os.path.realpath(output):
            raise Error(f"cannot write {output}: it is the table of parameters that this run reads")


def _once_each(flag: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ArgumentError(f"{flag} names `{name}` twice")
        found[name] = value
    return found


def _deliver(result: Result, options: argparse.Namespace, stored: bool) -> None:
    """Write the files and then print. A file that fails does not lose the others."""
    from contextlib import ExitStack

    with ExitStack() as last_first:
        last_first.callback(_print, result, options)
        if options.plot is not None:
            choices = {x: getattr(options, f"plot_{x}") for x in ("kind", "names", "gap", "start")}
            last_first.callback(result.plot, options.plot, **choices)
        if options.output not in (None, "-") and not stored:
            last_first.callback(result.save, options.output, options.table)


def _print(result: Result, options: argparse.Namespace) -> None:
    if options.output == "-":
        from pdmpdsl.results import tables

        if options.seed is None:
            print(f"seed {result.seed}", file=sys.stderr)
        tables.write_csv(tables.tidy(result._outcome, options.table), sys.stdout)
    else:
        arguments.print_report(result.summary(), options.json)
