"""The `pdmpdsl` command: a module for each subcommand, and how their endings become a status."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from pdmpdsl._version import __version__
from pdmpdsl.cli.arguments import Parser
from pdmpdsl.errors import ArgumentError, Error, ModelWarning

_COMMANDS = ("compile", "run", "check", "converge", "show", "import_", "models")
_WRONG_CALL = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for a terminal that lacks `α`
            if not stream.isatty():  # the same bytes as in a file that we write
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    try:
        status = _dispatch(sys.argv[1:] if arguments is None else list(arguments))
        sys.stdout.flush()
    except Error as error:
        status = _WRONG_CALL if isinstance(error, ArgumentError) else 1
        is_located = ": error: " in str(error).partition("\n")[0]
        return _fail(str(error) if is_located else f"error: {error}", error, status)
    except MemoryError as error:
        return _fail("error: out of memory", error)
    except KeyboardInterrupt as interrupt:
        return _fail("interrupted", interrupt, _INTERRUPTED)
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except OSError as error:
        if error.filename is None:
            _discard_output()
        return _fail(f"error: {error}", error)
    return status


def _dispatch(arguments: list[str]) -> int:
    try:
        options = _parser(arguments).parse_args(arguments)
        with warnings.catch_warnings():
            warnings.simplefilter("always", ModelWarning)
            warnings.showwarning = _show_warning
            return options.handler(options)
    except SystemExit as stop:  # how argparse ends, after help or a wrong call
        return int(stop.code or 0)


def _parser(arguments: list[str]) -> argparse.ArgumentParser:
    parser = Parser(
        prog="pdmpdsl",
        description="Compile and simulate piecewise deterministic Markov processes.",
        epilog="example:\n  pdmpdsl run riedler_p1 --until 5 --plot spike.png",
    )
    parser.add_argument("--version", action="version", version=f"pdmpdsl {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # Loading only the command that was asked for shortens the start.
    asked = [name for name in _COMMANDS if [name.rstrip("_")] == arguments[:1]]
    for name in asked or _COMMANDS:
        import_module(f"pdmpdsl.cli.{name}").add_parser(commands)
    return parser


def _fail(message: str, cause: BaseException, status: int = 1) -> int:
    print(message, *getattr(cause, "__notes__", ()), sep="\n", file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *_place: object, **_options: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _discard_output() -> None:
    """Keep Python's last flush from failing again on an output that takes no more."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
