"""Compile and simulate piecewise deterministic Markov processes.

The names in `__all__` are the public interface; every subpackage is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pdmpdsl._version import __version__
from pdmpdsl.errors import Error, ModelError, ModelWarning, SimulationError

if TYPE_CHECKING:
    from pdmpdsl.loading import Model, load, loads
    from pdmpdsl.results import Result, read
    from pdmpdsl.results.ragged import Jumps
    from pdmpdsl.results.summary import Summary
    from pdmpdsl.studies.checking import check
    from pdmpdsl.studies.convergence import converge
    from pdmpdsl.studies.convergence.report import Convergence
    from pdmpdsl.studies.simulation import simulate, sweep
    from pdmpdsl.theorem.findings import Finding
    from pdmpdsl.theorem.report import CheckReport

__all__ = [
    "CheckReport",
    "Convergence",
    "Error",
    "Finding",
    "Jumps",
    "Model",
    "ModelError",
    "ModelWarning",
    "Result",
    "SimulationError",
    "Summary",
    "__version__",
    "check",
    "converge",
    "load",
    "loads",
    "read",
    "simulate",
    "sweep",
]

# Imported on first use, so that `import pdmpdsl` loads nothing heavy.
_HOMES = {
    "CheckReport": "theorem.report",
    "Finding": "theorem.findings",
    "Convergence": "studies.convergence.report",
    "Summary": "results.summary",
    "Jumps": "results.ragged",
    "Model": "loading",
    "load": "loading",
    "loads": "loading",
    "Result": "results",
    "read": "results",
    "check": "studies.checking",
    "converge": "studies.convergence",
    "simulate": "studies.simulation",
    "sweep": "studies.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pdmpdsl' has no attribute {name!r}")
    return getattr(import_module(f"pdmpdsl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
