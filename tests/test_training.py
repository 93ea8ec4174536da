import subprocess
import sys

import numpy as np
import pytest

from kse_cli.dsp.kalman import smoother
from kse_cli.dsp.network import unet
from tests.support import ROOT, snr, white, write

torch = pytest.importorskip("torch", reason="needs the 'train' extra")


def test_inference_agrees_with_pytorch():
    from training.model import Network

    torch.manual_seed(0)
    model, features = Network(), white((64, 128, 4))
    for name, parameter in model.named_parameters():
        if not name.endswith("weight"):
            torch.nn.init.normal_(parameter, std=0.3)
    ours = unet.Network({name: array.numpy() for name, array in model.export().items()})
    assert snr(model(torch.from_numpy(features)[None])[0].detach().numpy(), ours(features)) > 45


def test_training_uses_the_products_smoother():
    from training.smoother import smooth

    noisy, transition = (white((20, 6), seed).view(np.complex64) * 0.4 for seed in (0, 1))
    arrays = noisy, np.exp(white((20, 3), 2)), transition
    found = smooth(*(torch.from_numpy(x)[None] for x in arrays))[0].numpy()
    assert snr(smoother.smooth(*arrays)[0], found) > 100


def test_a_few_steps_learn_and_a_resumed_run_equals_a_whole_one(here, clean):
    for number in range(4):
        for kind, samples in (
            ("speech", np.roll(clean, 999 * number)),
            ("noise", 0.1 * white(20000, number)),
        ):
            write(f"data/{kind}/{number}.opus", samples, format="OGG", subtype="OPUS")

    def train(work):
        options = "--steps", "4", "--every", "2", "--noises", "6", "--rate", "0.05"
        command = [sys.executable, "-m", "training", here / "data", here / work, *options]
        return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)

    losses = [
        float(line.split("loss ")[1].split()[0])
        for line in train("whole").communicate()[0].splitlines()
    ]
    assert losses[1] < losses[0]
    with train("resumed") as process:
        assert process.stdout.readline().startswith("step 2")
        process.kill()
    assert train("resumed").communicate()[0].startswith("step 4")
    whole, resumed = (np.load(here / work / "weights.npz") for work in ("whole", "resumed"))
    for name in whole:
        np.testing.assert_array_equal(resumed[name], whole[name])
