import os
import platform
import subprocess
import sys

import pytest

SCRIPT = """
import logging, numpy
from kse_cli.dsp.spectral.stft import power
logging.basicConfig(level="INFO")
print(power(numpy.full((1, 1), 3 + 4j, "c8"))[0, 0])
"""


def launch(cache, script=SCRIPT):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", script], env=environment, text=True, **pipes)


def compiled(process):
    out, err = process.communicate()
    assert out == "25.0\n", err
    return "compiling" in err


def test_the_cache_survives_two_first_runs_at_once_and_damage(tmp_path):
    both = [launch(tmp_path), launch(tmp_path)]
    assert any([compiled(process) for process in both])  # noqa: C419
    assert not compiled(launch(tmp_path))
    for entry in tmp_path.rglob("*.nbc"):
        entry.write_bytes(b"damaged")
    assert compiled(launch(tmp_path))


def test_no_writable_folder_is_no_error(tmp_path):
    # Permissions do not bind root, so fail the way Numba tests a folder.
    refuse = "import tempfile\ndef no(**_): raise PermissionError\ntempfile.TemporaryFile = no\n"
    compiled(launch(tmp_path, refuse + SCRIPT))
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_lanes_compile_to_vector_instructions():
    import numba
    import numpy as np

    from kse_cli.dsp.kalman import step
    from studies.benchmark.vectors import vector_share

    at, out = step.layout(2, 1), np.zeros(64, np.float32)
    f, noise = np.ones(16 * at.rows, np.float32), np.ones(32, np.float32)
    fresh = numba.njit(step.filter_frame.py_func)  # cached code cannot be inspected
    fresh(f, noise, at, out, 1, 0, out, 2, 9, f)
    assert vector_share(fresh) > 0.9
