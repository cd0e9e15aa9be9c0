"""The command line of the conformance runner."""

from __future__ import annotations

import argparse
import json
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path

import pdmpdsl
from conformance import (
    biomodels_cases,
    cellml_cases,
    jneuroml,
    neuroml_cases,
    nmodl_cases,
    nmodl_cell,
    rallpack,
    sbml_cases,
)
from conformance.outcomes import VERDICTS, Outcome

_SUITES = ("dsmts", "sbml-semantic", "neuroml", "nmodl", "nmodl-cell", "cellml", "rallpack")
_CHANNELS_EVERY = 5  # one cell model in so many is also run with `--stochastic`
_NOISY_EVERY = 10  # one NMODL file in so many is also run with its noise


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    jar = None if options.jneuroml is None else jneuroml.find_jar(options.jneuroml)
    counts: dict[str, Counter[str]] = {}
    absent: list[str] = []
    fetched = _fetched_cases(options.suites, options.corpora or options.suites, absent)
    for suite, name, run in chain(_cases(options.suites, jar), fetched):
        if not options.only or {suite, name, f"{suite}/{name}"} & set(options.only):
            outcome = _attempt(run)
            counts.setdefault(suite, Counter())[outcome.verdict] += 1
            if outcome.detail:
                print(f"{suite}/{name}: {outcome.verdict}: {outcome.detail}", flush=True)
    if not counts:
        parser.error(f"no cases found; {options.suites} should hold {', '.join(_SUITES)}")
    if absent:
        print(f"skipped: {', '.join(absent)} (not fetched; see --corpora)")
    if "biomodels" in counts and not biomodels_cases.has_reference():
        print("skipped: the comparison with libRoadRunner (it is not installed)")
    if jar is None and "neuroml" in counts:
        cause = "not asked for" if options.jneuroml is None else "Java or its jar is not installed"
        print(f"skipped: the comparison with jNeuroML ({cause})")
    print("; ".join(f"{suite}: {_summary(count)}" for suite, count in counts.items()))
    return int(any(count["wrong"] or count["failed"] for count in counts.values()))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m conformance",
        description="Run the importers on public test files.",
        epilog="example: python -m conformance suites --only neuroml --jneuroml",
    )
    parser.add_argument("suites", type=Path, help=f"the folder that holds {', '.join(_SUITES)}")
    parser.add_argument(
        "--corpora", type=Path, help="the folder with checkouts as OWNER/NAME (default: the suites)"
    )
    parser.add_argument("--only", action="append", help="a suite or a case; may be repeated")
    parser.add_argument(
        "--jneuroml",
        nargs="?",
        const="",
        metavar="JAR",
        help="also compare with jNeuroML: this jar, or the one in the installed pyNeuroML",
    )
    return parser


def _cases(root: Path, jar: Path | None) -> Iterator[tuple[str, str, Callable[[], Outcome]]]:
    for folder in sorted(root.glob("dsmts/*/")):
        yield "dsmts", folder.name, partial(sbml_cases.stochastic, folder)
    core = [
        name for file in root.glob("sbml-semantic/core.txt") for name in file.read_text().split()
    ]
    for folder in sorted(root.glob("sbml-semantic/*/")):
        may_refuse = folder.name not in core
        yield "sbml-semantic", folder.name, partial(sbml_cases.semantic, folder, may_refuse)
    for folder in root.glob("rallpack/"):
        for number, method in rallpack.CASES:
            yield "rallpack", f"{number}-{method}", partial(rallpack.check, folder, number, method)
    for file in sorted(root.glob("neuroml/*.nml")):
        yield "neuroml", file.name, partial(neuroml_cases.check, file, jar)


def _fetched_cases(
    root: Path, corpora: Path, absent: list[str]
) -> Iterator[tuple[str, str, Callable[[], Outcome]]]:
    """Yield the cases whose files are in other repositories, and list those that are `absent`."""
    for listing in root.glob("nmodl/references.json"):
        references = json.loads(listing.read_text())
        for index, entry in enumerate(references["files"]):
            if (corpora / entry["repo"]).is_dir():
                name, with_noise = f"{entry['repo']}/{entry['path']}", index % _NOISY_EVERY == 0
                yield (
                    "nmodl",
                    name,
                    partial(
                        nmodl_cases.check, corpora / name, entry, references["times_ms"], with_noise
                    ),
                )
            elif entry["repo"] not in absent:
                absent.append(entry["repo"])
    if (checkout := corpora / nmodl_cell.REPOSITORY).is_dir():
        yield "nmodl-cell", "pyramidal", partial(nmodl_cell.check, checkout)
    elif nmodl_cell.REPOSITORY not in absent:
        absent.append(nmodl_cell.REPOSITORY)
    absent += [
        repository
        for repository in (sbml_cases.REPOSITORY, biomodels_cases.REPOSITORY)
        if not (corpora / repository).is_dir()
    ]
    for folder in sbml_cases.time_courses(corpora / sbml_cases.REPOSITORY):
        yield "sbml-suite", folder.name, partial(sbml_cases.semantic, folder, True)
    for file in biomodels_cases.files(corpora / biomodels_cases.REPOSITORY):
        yield "biomodels", file.parent.name, partial(biomodels_cases.check, file)
    for repository, pattern in cellml_cases.CORPORA.items():
        if not (corpora / repository).is_dir():
            absent.append(repository)
        for index, file in enumerate(sorted((corpora / repository).rglob(pattern))):
            yield (
                "cellml",
                file.name,
                partial(cellml_cases.check, file, index % _CHANNELS_EVERY == 0),
            )


def _attempt(run: Callable[[], Outcome]) -> Outcome:
    try:
        with warnings.catch_warnings(action="ignore", category=pdmpdsl.ModelWarning):
            return run()
    except Exception as error:  # one case's crash must not hide the others
        return Outcome("failed", f"{type(error).__name__}: {error}")


def _summary(count: Counter[str]) -> str:
    return ", ".join(f"{count[verdict]} {verdict}" for verdict in VERDICTS)


if __name__ == "__main__":
    sys.exit(main())
