import atexit
import contextlib
import gc
import importlib
import os
import shutil
import signal
import tempfile
import threading

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The tests leave the user's cache alone. Set the variable to keep one between runs.
if "PDMPDSL_CACHE_DIR" not in os.environ:
    os.environ["PDMPDSL_CACHE_DIR"] = tempfile.mkdtemp(prefix="pdmpdsl-tests-")
    atexit.register(shutil.rmtree, os.environ["PDMPDSL_CACHE_DIR"], ignore_errors=True)


# A shell's background job ignores Ctrl-C, and the tests that send one would wait for ever.
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)

# Idle BLAS threads and frequent collections of SymPy's garbage would slow the suite by a tenth.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000, 20, 20)


def pytest_configure(config):
    """Myokit makes a folder when it is first imported, and parallel workers would race to."""
    if getattr(config.option, "numprocesses", None):
        with contextlib.suppress(ImportError):
            importlib.import_module("myokit")


def pytest_sessionstart(session):
    """Build the engine while parallel workers are still collecting their tests."""
    if getattr(session.config.option, "numprocesses", None):
        from pdmpdsl.engine.binary import kernel_address

        threading.Thread(target=kernel_address, args=["run_paths"]).start()
