"""Prints a Markdown table of ratios. Exits with 1 if a target is missed."""

from __future__ import annotations

import argparse
import os
import platform
import sys

from benchmarks import peers, scaling
from benchmarks.against_c import against_c, nonlinear_flows
from benchmarks.axon import axon
from benchmarks.biomodels import biomodels
from benchmarks.first_release import first_release
from benchmarks.start_up import start_up

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        against_c,
        nonlinear_flows,
        first_release,
        peers.neuron,
        peers.rebop,
        axon,
        biomodels,
        scaling.threads,
        scaling.short_paths,
        scaling.pending_bodies,
        scaling.large_schemes,
        scaling.memory,
        start_up,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--avx2", action="store_true", help="keep both sides from using AVX-512")
    arguments = parser.parse_args()
    names = arguments.names or list(BENCHMARKS)
    if arguments.avx2:
        os.environ["PDMPDSL_AVX2"] = "1"
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    print(f"{platform.machine()}, {platform.system()}, Python {platform.python_version()}\n")
    print("| Work | Costs | Ratio | Target |\n|---|---|---|---|")
    all_met, skipped = True, []
    for name in names:
        for row in BENCHMARKS[name]():
            if isinstance(row, str):
                skipped.append(row)
            else:
                print(row, flush=True)
                all_met &= row.is_met
    if skipped:
        print(f"\nSkipped: {'; '.join(skipped)}.")
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
