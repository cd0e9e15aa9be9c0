"""The pieces of the command line that several commands share."""

from __future__ import annotations

import argparse
import json
import math
import re
import textwrap
from typing import Any


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # No abbreviations: a new option must never change what an old script means.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )


def add_command(commands: Any, name: str, summary: str, example: str) -> argparse.ArgumentParser:
    """Add a subcommand. `example` is one whole command line, or one on each line."""
    return commands.add_parser(
        name,
        help=summary,
        description=summary,
        epilog="example:\n" + textwrap.indent(textwrap.dedent(example).strip(), "  "),
    )


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="a .pdmp file, a generated module, a file that `import` takes, or a bundled model",
    )


def add_set(parser: argparse.ArgumentParser) -> None:
    """Add `--set`, which gives `set`: a list of (name, value) pairs."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=_setting,
        metavar="NAME=VALUE",
        help="set a parameter, in its declared unit (GROUP.NAME=1,2,3 sets each member); "
        "may be repeated",
    )


def add_until_and_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--until", type=number, required=True, metavar="T", help="the end time, in the model's unit"
    )
    parser.add_argument(
        "--seed", type=whole_number, metavar="S", help="chosen and reported if it is not given"
    )


def print_report(report: Any, as_json: bool) -> None:
    """Print something that has `to_dict`, for a person or for a program."""
    print(json.dumps(report.to_dict(), indent=2, allow_nan=False) if as_json else report)


def number(text: str) -> float:
    """Read a finite number, with the minus sign of a keyboard or of a printed page."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        hint = "; write a decimal point" if re.fullmatch(r"\s*[-−+]?\d+,\d+\s*", text) else ""
        raise argparse.ArgumentTypeError(f"`{text}` is not a number{hint}") from None
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"`{text}` is not a finite number")
    return value


def whole_number(text: str) -> int:
    """Read an integer, which may be written as `1e6`."""
    try:
        return int(text)
    except ValueError:
        value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"`{text}` is not a whole number")
    return int(value)


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def assignment(text: str, form: str) -> tuple[str, str]:
    """Split `NAME=...` into its two sides. `form` shows the user what was expected."""
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"expected {form}, not `{text}`")
    return name, value


def _setting(text: str) -> tuple[str, float | list[float]]:
    name, value = assignment(text, "NAME=VALUE")
    if "." in name and "," in value:  # a group's parameter, member by member
        return name, [number(each) for each in value.split(",")]
    return name, number(value)
