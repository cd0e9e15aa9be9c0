"""Everything that can stand for a model."""

from __future__ import annotations

import inspect
import os
import warnings
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from pdmpdsl import importers
from pdmpdsl.errors import Error, ModelWarning, did_you_mean
from pdmpdsl.io import reading
from pdmpdsl.ir.reader import source_of, warnings_of
from pdmpdsl.loading.gallery import bundled_models
from pdmpdsl.loading.includes import with_included_files
from pdmpdsl.loading.model import Model
from pdmpdsl.loading.modules import check_module, execute_file

ModelLike: TypeAlias = str | os.PathLike[str] | ModuleType | Model


def load(model: ModelLike) -> Model:
    """Compile a model, or take it from the cache.

    `model` is a `.pdmp` file, the name of a bundled model, a file that `import` takes, or a module
    that `pdmpdsl compile` wrote: its file, or the imported module.
    """
    return model if isinstance(model, Model) else _warned(_compiled(model))


def load_for(method: object, model: ModelLike) -> Model:
    """Load a model to run it by a method. Under `mean`, an SBML file is its own rate equations."""
    return model if isinstance(model, Model) else _warned(_compiled(model, method == "mean"))


def _warned(model: Model) -> Model:
    for text in warnings_of(model._module, model.file):
        warnings.warn(text, ModelWarning, stacklevel=3)
    return model


def _compiled(model: object, for_mean: bool = False) -> Model:
    if isinstance(model, ModuleType):
        return _from_module(model)
    if not isinstance(model, str | os.PathLike):
        raise Error(
            "a model is a path, a bundled model's name, a generated module or a pdmpdsl.Model, "
            f"not {type(model).__name__}"
        )
    file = _locate(os.fsdecode(model))
    name, suffix = Path(file).stem, Path(file).suffix.lower()
    if suffix == ".py":
        code = reading.read_text(file)
        module = execute_file(code, file)
        return Model(name, f"<source of {file}>", source_of(module), code, module)
    if suffix in importers.SUFFIXES:
        translation = importers.translate(file, for_mean=for_mean)
        with translation.blaming_the_source():
            return Model(name, f"<import of {file}>", translation.text)
    return Model(name, file, with_included_files(reading.read_text(file), file))


def loads(text: str) -> Model:
    """Compile a model from its text, or take it from the cache."""
    if not isinstance(text, str | bytes):
        raise Error(f"loads takes a model's text, not {type(text).__name__}; for a file, use load")
    plain = reading.plain_lines(text) if isinstance(text, str) else reading.decode(text, "<string>")
    return _warned(Model("model", "<string>", with_included_files(plain, "<string>")))


def _locate(given: str) -> str:
    """Return the file that a path or a bundled name stands for. A file of that name comes first."""
    bundled = bundled_models()
    if given in bundled and not os.path.isfile(given):
        return str(bundled[given])
    file = os.path.expanduser(given) if "\0" not in given else given
    if os.path.exists(given) or os.path.lexists(file):
        return given if os.path.exists(given) else file
    if "\n" in given or ("=" in given and " " in given):
        raise Error("load takes a path or a bundled model's name; for a model's text, use loads")
    folder, name = os.path.split(file)
    known = list(bundled)
    with suppress(OSError, ValueError):
        neighbours = (other for other in os.listdir(folder or ".") if other.endswith(".pdmp"))
        known += [os.path.join(folder, other) for other in neighbours]
    hint = did_you_mean(file, known) or did_you_mean(Path(name).stem, bundled)
    raise Error(
        f"cannot read {given}: there is no such file or bundled model; "
        + (hint or "`pdmpdsl models` lists the bundled ones")
    )


def _from_module(module: ModuleType) -> Model:
    file = getattr(module, "__file__", None) or module.__name__
    check_module(module, file)
    code = None
    with suppress(OSError, TypeError):
        code = inspect.getsource(module)
    name = module.__name__.rpartition(".")[2]
    return Model(name, f"<source of {file}>", source_of(module), code, module)
