"""Where machine code finds SciPy's special functions."""

from __future__ import annotations

import ctypes

from pdmpdsl.errors import Error


def scipy_address(name: str, arguments: int) -> int:
    """Find the double-precision version of a function in SciPy's C interface."""
    import scipy
    from scipy.special import cython_special

    kind = ctypes.PYFUNCTYPE
    signature_of = kind(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer_of = kind(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    wanted = f"double ({'double, ' * arguments}int __pyx_skip_dispatch)".encode()
    for key, capsule in getattr(cython_special, "__pyx_capi__", {}).items():
        is_named = key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
        if is_named and signature_of(capsule) == wanted:
            return pointer_of(capsule, wanted)
    raise Error(
        f"SciPy {scipy.__version__} does not offer `{name}` to compiled code as earlier versions "
        "do; upgrade pdmpdsl, or install an earlier SciPy"
    )
