"""Nonlinear flows that have no C of their own, beside version 0.1.0 from the git history."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Cost, Row, compare, per_jump

_COMMIT = "7b03875"
_ROOT = Path(__file__).parents[1]
_TIMED = """
import runpy, sys
timing, model, until, paths = sys.argv[1:]
cost = runpy.run_path(timing)["per_jump"](model, float(until), paths=int(paths))
cost()
print(cost())
"""


def _checked_out(folder: Path) -> bool:
    if shutil.which("git") is None:
        return False
    archive = folder / "source.zip"
    command = ["git", "-C", str(_ROOT), "archive", "--output", str(archive), _COMMIT]
    if subprocess.run(command, capture_output=True).returncode:
        return False
    shutil.unpack_archive(archive, folder)
    return True


def _cost_in(folder: Path, model: Path, until: float, paths: int) -> Cost:
    timing = Path(__file__).with_name("timing.py")
    command = [sys.executable, "-c", _TIMED, *map(str, (timing, model, until, paths))]
    environment = os.environ | {"PYTHONPATH": str(folder), "PDMPDSL_CACHE_DIR": str(folder / "c")}
    return lambda: float(subprocess.check_output(command, cwd=folder, env=environment))


def first_release() -> Iterator[Row | str]:
    with tempfile.TemporaryDirectory() as name:
        if not _checked_out(Path(name)):
            yield f"version 0.1.0 (it needs git, and the commit {_COMMIT})"
            return
        for model, paths, until in (
            (_ROOT / "models" / "calcium_bk.pdmp", 1000, 200),
            (_ROOT / "benchmarks" / "cardiac.pdmp", 16, 1000),
        ):
            yield compare(
                f"{model.stem}, {paths:,} paths / version 0.1.0",
                per_jump(model, until, paths=paths),
                _cost_in(Path(name), model, until, paths),
                "ns a jump",
                faster=3,
                repeats=3,
            )
