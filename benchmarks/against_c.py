"""Models beside the same ones written by hand in C."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.timing import Cost, Row, compare, per_jump

_HERE = Path(__file__).parent


@contextmanager
def built(source: str, *flags: str) -> Iterator[Path]:
    """Compile a C program for the same instructions as the engine may use."""
    narrow = ["-mno-avx512f"] if os.environ.get("PDMPDSL_AVX2") == "1" else []
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "program")
        options = ["-O3", "-march=native", *narrow, *flags]
        subprocess.run(["cc", *options, _HERE / source, "-lm", "-o", program], check=True)
        yield program


def _cost(*command: object) -> Cost:
    return lambda: json.loads(subprocess.check_output(list(map(str, command))))["ns_per_jump"]


def against_c() -> Iterator[Row | str]:
    if shutil.which("cc") is None:
        yield "baseline.c (no C compiler)"
        return
    with built("baseline.c") as program:
        for scale in (1, 10, 100):
            paths = 200 // scale
            yield compare(
                f"hh_patch at scale {scale}, `auto` / `baseline.c thin`",
                per_jump("hh_patch", 100, paths=paths, params={"scale": scale}),
                _cost(program, "thin", scale, paths, 100),
                "ns a jump",
                at_most=0.8,
            )
        yield compare(
            "hh_patch, `dopri5` / `baseline.c restart`",
            per_jump("hh_patch", 100, paths=60, method="dopri5"),
            _cost(program, "restart", 1, 30, 100),
            "ns a jump",
            at_most=0.5,
        )


def nonlinear_flows() -> Iterator[Row | str]:
    if shutil.which("cc") is None:
        yield "morris_lecar.c (no C compiler)"
        return
    with built("morris_lecar.c", "-DLANES=1") as program:
        for work, paths, until, target in (
            ("1,000 paths", 1000, 1000, 0.5),
            ("one long path", 1, 500_000, 1.2),
        ):
            yield compare(
                f"morris_lecar, {work} / scalar `morris_lecar.c`",
                per_jump("morris_lecar", until, paths=paths),
                _cost(program, paths, until),
                "ns a jump",
                at_most=target,
            )
