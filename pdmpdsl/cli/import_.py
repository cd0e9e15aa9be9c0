"""`pdmpdsl import`: a model in another format as a .pdmp file."""

from __future__ import annotations

import argparse
import math
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from pdmpdsl.cli.arguments import add_command
from pdmpdsl.errors import Error
from pdmpdsl.io.writing import write_text


def add_parser(commands: Any) -> None:
    parser = add_command(
        commands,
        "import",
        "write an NMODL, CellML, Myokit, SBML or NeuroML 2 file as a .pdmp model",
        """
        pdmpdsl import naf.mod -o naf.pdmp
        pdmpdsl import cell.mmt --stochastic ikr=3000,ina.m+ina.h=50000 -o cell.pdmp
        pdmpdsl import NaTa_t.channel.nml -o sodium.pdmp
        pdmpdsl import gene.xml --continuous protein -o gene.pdmp
        """,
    )
    parser.add_argument(
        "file", metavar="FILE", help="a .mod, .cellml, .mmt, SBML or NeuroML 2 file"
    )
    parser.add_argument(
        "-o", "--output", default="-", metavar="MODEL", help="where to write (default: print it)"
    )
    parser.add_argument(
        "--continuous",
        metavar="all|A,B",
        help="the SBML species that are continuous; reactions change the others by jumps",
    )
    parser.add_argument(
        "--molecules",
        type=_positive,
        metavar="N",
        help="SBML: the molecules in one unit of substance",
    )
    parser.add_argument(
        "--stochastic",
        metavar="NAME=N,...",
        help="CellML and .mmt: the schemes, or gates joined by +, that become N channels",
    )
    parser.set_defaults(handler=_run)


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"`{text}` is not a positive number")


def _run(args: argparse.Namespace) -> int:
    from pdmpdsl.importers import translate
    from pdmpdsl.model.build import build_model

    translation = translate(
        args.file, args.continuous, molecules=args.molecules, stochastic=args.stochastic
    )
    with translation.blaming_the_source():
        build_model(translation.text, args.file)
    if args.output == "-":
        sys.stdout.write(translation.text)
        return 0
    sources = {origin.span.file for origin in translation.origins}
    if os.path.exists(args.output) and any(Path(args.output).samefile(file) for file in sources):
        raise Error(f"{args.output} is being imported; write the model to another file")
    write_text(args.output, translation.text)
    print(f"wrote {args.output}", file=sys.stderr)
    return 0
