"""The bound on a cache's size, and processes that miss together."""

import os
import subprocess
import sys

from pdmpdsl.io import cache


def test_what_was_used_longest_ago_is_dropped_and_other_files_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER_BYTES", 350_000)
    (tmp_path / "notes.py").write_bytes(bytes(10**6))
    made = []
    for key in "abcadaeab":
        cache.cached([tmp_path], key, ".bin", lambda key=key: made.append(key) or bytes(10**5))
        for file in tmp_path.iterdir():  # a day passes
            os.utime(file, (0, file.stat().st_mtime - 86400))
    assert made == list("abcdeb")
    assert len(list(tmp_path.glob("*.bin"))) == 3
    assert (tmp_path / "notes.py").exists()


def test_processes_that_start_together_make_an_entry_once(tmp_path):
    script = """if True:
        import sys, time, pathlib
        from pdmpdsl.io.cache import cached

        def make():
            time.sleep(0.5)
            print("made")
            return b"engine"

        print(flush=True)
        sys.stdin.read()
        assert cached([pathlib.Path(sys.argv[1])], "key", ".bin", make, True) == b"engine"
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    runs = [subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) for _ in range(3)]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        run.stdin.close()
    assert sorted(run.stdout.read().strip() for run in runs) == [b"", b"", b"made"]
    assert [run.wait() for run in runs] == [0, 0, 0]
