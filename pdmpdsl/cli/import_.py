"""`pdmpdsl import`: an SBML or NeuroML 2 file as a .pdmp file."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from pdmpdsl.cli.arguments import add_command
from pdmpdsl.errors import Error
from pdmpdsl.io.writing import write_text


def add_parser(commands: Any) -> None:
    parser = add_command(
        commands,
        "import",
        "write an SBML or NeuroML 2 file as a .pdmp model",
        """
        pdmpdsl import NaTa_t.channel.nml -o sodium.pdmp
        pdmpdsl import gene.xml --continuous protein -o gene.pdmp
        """,
    )
    parser.add_argument("file", metavar="FILE", help="an SBML or NeuroML 2 file")
    parser.add_argument(
        "-o", "--output", default="-", metavar="MODEL", help="where to write (default: print it)"
    )
    parser.add_argument(
        "--continuous",
        metavar="all|A,B",
        help="the SBML species that are continuous; reactions change the others by jumps",
    )
    parser.set_defaults(handler=_run)


def _run(args: argparse.Namespace) -> int:
    from pdmpdsl.importers import translate
    from pdmpdsl.model.build import build_model

    translation = translate(args.file, args.continuous)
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
