"""`python -m pdmpdsl.engine.build` compiles the kernel and writes its object code to stdout.

Numba translates each function without optimising; LLVM then optimises the whole, once.
"""

from __future__ import annotations

import base64
import gc
import hashlib
import re
import sys

import llvmlite.binding as llvm

from pdmpdsl.lowering.machine import target_machine

PREFIX = "pdmpdsl_"


def _linked_kernel() -> llvm.ModuleRef:
    from pdmpdsl.engine.kernel.compiling import ROUTINES
    from pdmpdsl.engine.kernel.entries import EXPORTS

    kernel, *modules = (routine.translate() for routine in ROUTINES)
    for export in EXPORTS:
        modules.append(llvm.parse_assembly(export.inspect_llvm()))
        modules[-1].get_function(export.native_name).name = PREFIX + export.__name__
    for module in modules:
        kernel.link_in(module)
    for value in (*kernel.functions, *kernel.global_variables):
        if not value.is_declaration and not value.name.startswith(PREFIX):
            value.linkage = "internal"
    return kernel


def object_code() -> bytes:
    kernel, machine = _linked_kernel(), target_machine(2)
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # The loops are short, and those that gain from vectors use them already.
    tuning.loop_vectorization = tuning.loop_unrolling = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(kernel, passes)
    needed = [function.name for function in kernel.functions if function.is_declaration]
    if runtime := [name for name in needed if name.startswith(("Py", "numba_", "NRT_"))]:
        raise RuntimeError(f"the kernel must not need Python's or Numba's runtime: {runtime}")
    return machine.emit_object(kernel)


def framed(code: bytes) -> bytes:
    """Mark the code out from whatever else the process prints, such as a site's banner."""
    return b"<%s %s>" % (hashlib.sha256(code).hexdigest().encode(), base64.b64encode(code))


def unframed(output: bytes) -> bytes:
    """Find the code in the output of a build; it is empty unless it arrived whole."""
    found = re.search(rb"<[0-9a-f]{64} ([A-Za-z0-9+/=]+)>", output)
    code = base64.b64decode(found[1]) if found and len(found[1]) % 4 == 0 else b""
    return code if found and found[0] == framed(code) else b""


if __name__ == "__main__":
    gc.disable()  # collecting would take a fifth of the time
    sys.stdout.buffer.write(framed(object_code()))
