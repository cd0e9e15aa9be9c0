"""LLVM, through llvmlite: from its assembly language to callable machine code."""

from __future__ import annotations

import os
import threading

import llvmlite.binding as llvm

_LOCK = threading.RLock()  # LLVM's global context serves one thread at a time


def host() -> str:
    """Return all that machine code made here depends on."""
    return f"{llvm.get_process_triple()} {' '.join(_processor())}"


def _processor() -> tuple[str, str]:
    """Return its name and its features. `PDMPDSL_AVX2=1` leaves out those of AVX-512."""
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # some platforms do not say
        return llvm.get_host_cpu_name(), ""
    if os.environ.get("PDMPDSL_AVX2") == "1":
        features.update({x: False for x in features if x.startswith(("avx512", "avx10", "evex"))})
    return llvm.get_host_cpu_name(), features.flatten()


def target_machine(effort: int) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(*_processor(), effort, relocation, "jitdefault", jit=True)


class Library:
    """Machine code in memory. Its addresses are good for as long as it lives."""

    def __init__(self, assembly: str = "", object_code: bytes = b"", effort: int = 2) -> None:
        with _LOCK:
            self._context = llvm.create_context()
            module = llvm.parse_assembly(assembly, self._context)
            self._engine = llvm.create_mcjit_compiler(module, target_machine(effort))
            if object_code:
                self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
            self._engine.finalize_object()

    def address(self, name: str) -> int:
        with _LOCK:
            return self._engine.get_function_address(name)

    def __del__(self) -> None:
        vars(self).pop("_engine", None)  # before the context that its module lives in
