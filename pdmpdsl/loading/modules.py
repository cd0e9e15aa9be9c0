"""Generated modules: telling one from other Python, and running its code."""

from __future__ import annotations

import ast
import hashlib
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from types import ModuleType

from pdmpdsl._version import __version__
from pdmpdsl.codegen import FORMAT_VERSION
from pdmpdsl.errors import Error
from pdmpdsl.ir.reader import CONTENTS

_RECOMPILE = "write it again with `pdmpdsl compile`"


class _Name(str):
    """Names a module. Pickle stores a function as its module's name and its own, so this name
    takes the module's code along, and runs it in the process that unpickles it."""

    code: str

    def __reduce__(self) -> tuple[Callable[[str], str], tuple[str]]:
        return _restore, (self.code,)


def _restore(code: str) -> str:
    return "".join(importable(execute(code)).__name__)  # a plain string, which pickle insists on


def importable(module: ModuleType) -> ModuleType:
    """Let pickle find a generated module's functions, and return the module."""
    if isinstance(module.__name__, _Name):
        sys.modules[module.__name__] = module
    return module


# The same code gives the same object, for which the engine has its machine code already.
@lru_cache(maxsize=32)
def execute(code: str) -> ModuleType:
    name = _Name(f"pdmpdsl_model_{hashlib.sha256(code.encode()).hexdigest()[:24]}")
    if name in sys.modules:
        return sys.modules[name]
    name.code, module = code, ModuleType(name)
    exec(compile(code, "<generated module>", "exec", dont_inherit=True), vars(module))
    return module


def execute_file(code: str, file: str) -> ModuleType:
    """Run a user's file, but only if it declares itself a generated module."""
    _check_format(_constants(code, file), file)
    try:
        module = execute(code)
    except Exception as error:
        raise Error(f"{file} is damaged ({type(error).__name__}: {error}); {_RECOMPILE}") from error
    check_module(module, file)
    return module


def is_generated(file: str) -> bool:
    try:
        code = Path(file).read_text(encoding="utf-8-sig", errors="replace")
        return {"FORMAT_VERSION", "SOURCE"} <= _constants(code, file).keys()
    except (OSError, Error):
        return False


def check_module(module: ModuleType, file: str) -> None:
    _check_format(vars(module), file)
    if missing := [name for name in CONTENTS if not hasattr(module, name)]:
        raise Error(f"{file} is damaged (it has no `{missing[0]}`); {_RECOMPILE}")


def _check_format(constants: Mapping[str, object], file: str) -> None:
    version = constants.get("FORMAT_VERSION")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise Error(
            f"{file} has module format {version}, and pdmpdsl {__version__} reads formats up to "
            f"{FORMAT_VERSION}; upgrade pdmpdsl, or compile the model's .pdmp file again"
        )
    if not isinstance(version, int) or version < 1 or not isinstance(constants.get("SOURCE"), str):
        raise Error(
            f"{file} is not a module that `pdmpdsl compile` wrote: "
            "it lacks FORMAT_VERSION or SOURCE, or is cut short. "
            "A model's text belongs in a .pdmp file"
        )


def _constants(code: str, file: str) -> dict[str, object]:
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(code).body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise Error(
            f"{file} is not a module that `pdmpdsl compile` wrote, or it is damaged: "
            f"it is not valid Python ({error})"
        ) from error
    return {
        target.id: statement.value.value
        for statement in statements
        if isinstance(statement, ast.Assign) and isinstance(statement.value, ast.Constant)
        for target in statement.targets
        if isinstance(target, ast.Name)
    }
