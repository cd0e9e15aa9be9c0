"""`pdmpdsl compile`: write a model as a Python module."""

from __future__ import annotations

import argparse
import os
import sys
from typing import Any

from pdmpdsl.cli.arguments import add_command, add_model
from pdmpdsl.errors import Error


def add_parser(commands: Any) -> None:
    parser = add_command(
        commands,
        "compile",
        "write a model as a Python module that needs only NumPy",
        "pdmpdsl compile riedler_p1 -o riedler_p1.py",
    )
    add_model(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the module to write (default: the model's name with .py); - for standard output",
    )
    parser.add_argument(
        "--no-check", action="store_true", help="skip the check of the theorem's assumptions"
    )
    parser.set_defaults(handler=_compile)


def _compile(args: argparse.Namespace) -> int:
    from pdmpdsl.codegen.module import generate_module
    from pdmpdsl.io.writing import write_text
    from pdmpdsl.ir.sources import Sources
    from pdmpdsl.loading import load

    model = load(args.model)
    output = f"{model.name}.py" if args.output is None else args.output
    if output != "-":
        included = Sources(model.source, model.file).included
        inputs = [os.path.join(os.path.dirname(model.file), key) for key in included]
        _refuse_overwriting(
            output, [args.model, model.file, *inputs], chosen=args.output is not None
        )
    report = None
    if not args.no_check:
        from pdmpdsl.studies.checking import quick_check

        report = quick_check(model)
    code = generate_module(model._symbolic(), None if report is None else report.record())
    if output == "-":
        print(code, end="")
    else:
        write_text(output, code)
        print(f"wrote {output}")
    if report is not None:
        print(report.headline, file=sys.stderr if output == "-" else sys.stdout)
    return 0


def _refuse_overwriting(output: str, inputs: list[str], chosen: bool) -> None:
    from pdmpdsl.loading.modules import is_generated

    if not os.path.isfile(output):
        return
    if any(os.path.isfile(file) and os.path.samefile(file, output) for file in inputs):
        raise Error(f"{output} is the input itself; choose another file with -o")
    # A user's script often has the same name as its model.
    if not chosen and not is_generated(output):
        raise Error(f"{output} exists and is not a generated module; choose a file with -o")
