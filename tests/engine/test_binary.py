"""The cache of the compiled kernel."""

import subprocess
import tempfile

import pytest

import pdmpdsl
from pdmpdsl.engine import binary, build


@pytest.fixture
def builds(monkeypatch, tmp_path):
    """Counts the builds, and answers each with the kernel that the other tests use."""
    code, calls = binary._object_code(), []
    monkeypatch.setattr(binary, "_build", lambda: calls.append(1) or code)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return calls


def load_afresh():
    return binary._library.__wrapped__().address("pdmpdsl_run_paths")


def test_it_is_built_once_and_again_if_damaged(builds, monkeypatch, tmp_path):
    monkeypatch.setenv("PDMPDSL_CACHE_DIR", str(tmp_path))
    assert load_afresh() and load_afresh()
    assert len(builds) == 1
    (file,) = tmp_path.rglob("*.bin")
    file.write_bytes(file.read_bytes()[:-100])
    assert load_afresh() and load_afresh()
    assert len(builds) == 2


def test_a_private_temporary_folder_stands_in_for_the_cache(builds, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PDMPDSL_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert load_afresh() and load_afresh()
    assert len(builds) == 1
    (file,) = tmp_path.rglob("*.bin")
    file.parent.chmod(0o777)  # now anyone could have written it
    assert load_afresh() and load_afresh()
    assert len(builds) == 3


@pytest.fixture
def stand_in(monkeypatch, tmp_path):
    """Run the real build process, with a stand-in for the slow part."""
    run = subprocess.run
    script = (
        "import sys, numba; from pdmpdsl.engine.build import framed;"
        "assert not numba.config.DISABLE_JIT;"
        "sys.stdout.buffer.write(framed(bytes(range(256))))"
    )
    monkeypatch.setattr(subprocess, "run", lambda c, **k: run([*c[:2], "-c", script], **k))


def test_a_banner_and_a_settings_file_do_not_reach_the_build(stand_in, monkeypatch, tmp_path):
    banner = "import atexit; print('Welcome <to> the cluster'); atexit.register(print, 'Bye')"
    (tmp_path / "sitecustomize.py").write_text(banner)
    (tmp_path / ".numba_config.yaml").write_text("disable_jit: 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    monkeypatch.chdir(tmp_path)
    assert binary._build() == bytes(range(256))


def test_code_that_does_not_arrive_whole_is_refused(monkeypatch):
    whole = build.framed(bytes(range(256)))
    for output in (b"", whole[:-9], whole[:99] + b"Hello" + whole[99:], whole[:99] + whole[103:]):
        ended = subprocess.CompletedProcess([], 0, output, b"no such attribute")
        monkeypatch.setattr(subprocess, "run", lambda *_, ended=ended, **__: ended)
        with pytest.raises(pdmpdsl.Error, match=r"(?s)with Numba 0\.\d+.*no such attribute"):
            binary._build()
