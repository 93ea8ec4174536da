import importlib
import shutil
import sys
from pathlib import Path

import pytest

from kse_cli.engine import identity as module
from kse_cli.methods.config import configure
from tests.support import ROOT

PLUGIN = "from kse_cli.methods import Method\nclass Mine(Method, frozen=True): ...\n"


@pytest.fixture
def identity(monkeypatch):
    """As a new process would find it."""

    def forget():
        module._of_class.cache_clear()
        module._of_ours.cache_clear()

    yield lambda method: forget() or module.identity(method)
    forget()


def test_it_follows_our_code_and_weights_but_not_their_place(identity, tmp_path, monkeypatch):
    method = configure(None, None, {})
    seen = [identity(method)]
    copy = tmp_path / "copy"
    shutil.copytree(ROOT / "kse_cli", copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(module, "_PACKAGE", copy)
    (copy / "cli/enhance.py").write_text("")
    assert identity(method) == seen[0]
    for path in (copy / "engine/enhancer.py", *copy.glob("dsp/network/*.npz")):
        path.write_bytes(path.read_bytes() + b"#")
        seen.append(identity(method))
    assert len(set(seen)) == len(seen) > 2


@pytest.mark.parametrize(
    "files",
    [
        {"lone.py": PLUGIN + "from helper import SIZE", "helper.py": "SIZE = 1"},
        {"mine/inner/method.py": PLUGIN, "mine/inner/__init__.py": "", "mine/__init__.py": ""},
        {"weighty/__init__.py": PLUGIN, "weighty/data/weights.onnx": "1"},
    ],
)
def test_it_follows_every_file_of_a_plugin(files, identity, here, monkeypatch):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.syspath_prepend(here)
    name = next(iter(files)).removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    method = importlib.import_module(name).Mine()
    seen = [identity(method)]
    Path("unrelated.py").write_text("")
    assert identity(method) == seen[0]
    for path, text in files.items():
        Path(path).write_text(text + "\n# changed")
        seen.append(identity(method))
    assert len(set(seen)) == len(seen)
    del sys.modules[name]
