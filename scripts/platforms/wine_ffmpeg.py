"""A pytest plugin with which the tests under Wine run Debian's ffmpeg and ffprobe.

Wine starts a Linux program, but gives no handle to wait on. So its streams and its exit status
go through files.
"""

import _winapi
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

PROGRAMS = ("ffmpeg", "ffprobe")
_run, _which = subprocess.run, shutil.which


def pytest_configure() -> None:
    subprocess.run = run
    shutil.which = which


def which(name: str, *args: Any, **options: Any) -> str | None:
    return name if name in PROGRAMS else _which(name, *args, **options)


def run(args: Any, **options: Any) -> subprocess.CompletedProcess[Any]:
    if isinstance(args, str) or args[0] not in PROGRAMS:
        return _run(args, **options)
    status, *output = _on_linux([_linux_path(arg) for arg in args], options.get("input") or b"")
    if options.get("text"):
        output = [stream.decode() for stream in output]
    result = subprocess.CompletedProcess(args, status, *output)
    if options.get("check"):
        result.check_returncode()
    return result


def _on_linux(words: list[str], stdin: bytes) -> tuple[int, bytes, bytes]:
    script = '"$@" <"$0/in" >"$0/out" 2>"$0/err"; echo $? >"$0/ending"; mv "$0/ending" "$0/status"'
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in").write_bytes(stdin)
        line = subprocess.list2cmdline(["sh", "-c", script, _linux_path(folder), *words])
        startup = subprocess.STARTUPINFO()
        _winapi.CreateProcess("Z:/bin/sh", line, None, None, False, 0, None, None, startup)
        while not (folder / "status").exists():
            time.sleep(0.01)
        status, out, err = ((folder / name).read_bytes() for name in ("status", "out", "err"))
    return int(status), out, err


def _linux_path(word: str | os.PathLike[str]) -> str:
    """Wine's drive Z: is Linux's root."""
    word = os.fspath(word)
    return word[2:].replace("\\", "/") if re.match(r"[Zz]:[\\/]", word) else word
