"""The compiler's stages in order. Importing this loads SymPy, Lark and Jinja."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pdmpdsl.analysis.mean_field import mean_field, partly_mean_field
from pdmpdsl.analysis.singularities import remove_singularities
from pdmpdsl.codegen.module import generate_module
from pdmpdsl.model.build import build_model
from pdmpdsl.model.symbolic import SymbolicModel


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Nearly all that the compiler makes stays alive, so searching it for garbage is wasted."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@_collector_paused()
def symbolic_model(text: str, file: str, clamps: Mapping[str, str | None]) -> SymbolicModel:
    return remove_singularities(build_model(text, file, clamps))


@_collector_paused()
def module_code(model: SymbolicModel, mean: bool | tuple[str, ...]) -> str:
    """Write the module. `mean` is true for the rate equations, or names what follows them."""
    if mean:
        model = mean_field(model) if mean is True else partly_mean_field(model, mean)
    return generate_module(model)
