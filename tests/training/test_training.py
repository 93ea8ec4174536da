import pickle
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from kse_cli.dsp.network import refiner, unet
from kse_cli.dsp.spectral.stft import Stft
from tests.support import snr, white, write

torch = pytest.importorskip("torch", reason="needs the 'train' extra")

from training import __main__ as loop  # noqa: E402
from training.batches import with_replay  # noqa: E402
from training.data import bass, cuts, voices  # noqa: E402
from training.layers import Conv  # noqa: E402
from training.loss import loss  # noqa: E402
from training.model import Shape, UNet  # noqa: E402
from training.objectives import OBJECTIVES, refined  # noqa: E402

SMALL = Shape(64, 4, 4, (16, 16, 16), 32)


def random_network(shape):
    torch.manual_seed(0)
    network = UNet(shape)
    for name, parameter in network.named_parameters():
        if name == "head.weight" or not name.endswith("weight"):
            torch.nn.init.normal_(parameter, std=0.3)
    return network


def test_inference_and_integer_gradients_agree_with_pytorch(monkeypatch):
    network, features = random_network(SMALL), torch.from_numpy(white((2, 120, 64, 4)))

    def run():
        out = network(features)
        return out.detach().numpy(), torch.autograd.grad(out.square().sum(), network.parameters())

    _, ours = run()
    monkeypatch.setattr(Conv, "forward", Conv.plain)
    out, theirs = run()
    assert snr(out[0], unet.UNet(network.export())(features[0].numpy())) > 45
    assert min(snr(a.numpy(), b.numpy()) for a, b in zip(theirs, ours, strict=True)) > 25


def test_a_wider_network_starts_with_the_narrow_ones_function():
    narrow, wide = random_network(SMALL), UNet(Shape(64, 8, 4, (16, 32, 48), 48))
    wide.start_from(narrow.export())
    features = torch.from_numpy(white((2, 24, 64, 8)))
    with torch.no_grad():
        assert snr(narrow(features[..., :4].contiguous()).numpy(), wide(features).numpy()) > 45


def test_training_uses_the_products_complex_filter(noisy, clean):
    heard, first = (Stft(256).forward(x[None, :9000]) for x in (noisy, (noisy + clean) / 2))
    share, output = refiner.describe(heard, first, None, False)[1], white((37, 128, 12))
    arrays = output, share, first[0], refiner.neighbours(heard[0], first[0], share)
    found = torch.view_as_complex(refined(*(torch.from_numpy(x)[None] for x in arrays))).numpy()
    refiner.correct(output, share, heard, first)
    assert snr(first, found) > 100


def test_cutting_clear_speech_costs_more_than_cutting_speech_under_noise(clean):
    def spectra(samples):
        return torch.view_as_real(torch.from_numpy(Stft(256).forward(samples[None])))

    wanted, noise = (spectra(x.astype(np.float32)) for x in (clean, white(len(clean))))
    wanted, noise = wanted / wanted.std(), noise / noise.std()

    def cut(gain, noise_level):
        return loss(gain * wanted, wanted, wanted + noise_level * noise, torch.zeros(1) > 0)["cut"]

    assert cut(1, 0.01) == cut(0.9, 0.01) == cut(2, 0.01) == 0
    assert cut(0.5, 0.01) > 1 > 20 * cut(0.5, 30)


def test_replay_adds_earlier_examples_of_the_same_length_with_their_own_targets():
    steps = [torch.full((2, 4 + step % 2), step) for step in range(40)]
    found = list(with_replay(([x, -x] for x in steps), 3, seed=0))
    for step, (inputs, targets) in enumerate(found):
        assert inputs.shape == (8, 4 + step % 2) and torch.equal(targets, -inputs)
        assert inputs[0, 0] == inputs.max() == step
    assert len(found[-1][0].unique()) > 2


@pytest.mark.parametrize("pitch", [80, 125, 250])
def test_a_target_loses_its_rumble_and_keeps_its_pitch(pitch):
    pulses = (np.arange(32000) % (16000 // pitch) == 0) + 0.01 * white(32000)
    response = bass.above_rumble(Stft(256).forward(pulses.astype(np.float32)))
    under, at = np.interp([0.4 * pitch, 1.2 * pitch], np.linspace(0, 8000, 257), response)
    assert under < 0.05 and at > 0.95


def test_a_whispers_plosives_begin_syllables_and_spare_the_pauses():
    level = np.full(400, 1e-4)
    level[10:200:20] = 0.01  # the recording's own faint clicks
    level[200:] = np.resize(np.repeat([1.0, 1e-4], 20), 200)
    bursts = voices._plosives(np.random.default_rng(0), level).reshape(-1, 256)
    frames = np.flatnonzero(bursts.any(axis=1))
    assert frames.min() >= 197
    assert np.all((frames - 197) % 40 < 12)


@pytest.fixture(scope="module")
def recordings(tmp_path_factory, clean):
    """The least that has every kind of recording, both to learn from and to hold out."""
    folder = tmp_path_factory.mktemp("train")
    voices = "whisper", "laughter", "singing", "shouting", "crying", "children"
    for kind, names in {"speech": "abc", "speech-48k": "abc", "voices": voices}.items():
        for name in names:
            speech = np.roll(np.tile(clean, 2), 999 * ord(name[0]))
            write(folder / kind / f"{name}.flac", speech + 1e-5 * white(len(speech)))
    for kind in ("noise", "ambience", "noise-48k", "noise-esc50", "music", "rooms"):
        fading = np.exp(-np.arange(20000) / (500 if kind == "rooms" else np.inf))
        for seed in range(3):
            write(folder / kind / f"{seed}.flac", 0.1 * white(20000, seed) * fading)
        credits = "".join(f"{n % 3}.flac,source {n},0,1\n" for n in range(24))
        (folder / kind / "credits.csv").write_text(f"file,source item,start_s,end_s\n{credits}")
    return folder


def train(recordings, work, *options):
    arguments = recordings, work, "--noises", 1, "--clips", 1, *options
    return CliRunner().invoke(loop.train, list(map(str, arguments)), catch_exceptions=False).output


def test_a_few_steps_learn_and_a_resumed_run_equals_a_whole_one(recordings, here, monkeypatch):
    monkeypatch.setattr("training.run._AVERAGED", 0.9)
    options = "--network", "treble", "--steps", 4, "--every", 2, "--rate", 1
    lines = train(recordings, here / "whole", *options).splitlines()
    drops = [float(line.split("hiss drop ")[1].split(",")[0]) for line in lines[1::2]]
    assert 6.1 < drops[0] < drops[1]  # untrained, the gain is a half
    with monkeypatch.context() as patch:
        patch.setattr("training.run.figures", lambda *_: exit())
        assert train(recordings, here / "resumed", *options).startswith("treble step 2")
    assert train(recordings, here / "resumed", *options).startswith("treble step 4")
    whole, resumed = (np.load(here / work / "treble.npz") for work in ("whole", "resumed"))
    last = torch.load(here / "whole/treble.pt")["states"][0]["head.weight"]
    assert not np.array_equal(whole["head.weight"].ravel(), last.half().ravel())  # it is a mean
    for name in whole:
        np.testing.assert_array_equal(resumed[name], whole[name])


def test_one_command_trains_every_network_on_from_the_shipped_ones(recordings, here, monkeypatch):
    shipped, devices = Path(unet.__file__).parent, []

    def also_on_another_device(objective):
        """PyTorch's "meta" device holds no values, and refuses to mix with the CPU's tensors."""

        def batch(*arguments):
            described, *rest = tensors = objective.batch(*arguments)
            output = UNet(objective.shape).to("meta")(described.to("meta"))
            terms = objective.terms(output, [tensor.to("meta") for tensor in rest])
            devices.append({term.device.type for term in terms.values()})
            return tensors

        return objective._replace(batch=batch)

    for name, objective in OBJECTIVES.items():
        monkeypatch.setitem(OBJECTIVES, name, also_on_another_device(objective))
    assert train(recordings, here, "--steps", 1, "--start", shipped).count("dereverb PESQ") == 2
    assert devices == [{"meta"}] * 3
    for name in OBJECTIVES:
        before, after = (np.load(path / f"{name}.npz")["head.weight"] for path in (shipped, here))
        assert 0 < np.abs(after - before).max() < 0.01


def test_workers_that_are_not_forked_mix_the_same_examples(recordings, here, monkeypatch):
    def pickled(batches, *arguments, **options):
        """As macOS, Windows and Python 3.14 hand them to a worker."""
        return torch.utils.data.DataLoader(
            pickle.loads(pickle.dumps(batches)), *arguments, **options
        )

    options = "--network", "treble", "--steps", 1, "--start", Path(unet.__file__).parent
    train(recordings, here / "plain", *options)
    monkeypatch.setattr("training.run.DataLoader", pickled)
    train(recordings, here / "sent", *options)
    plain, sent = (np.load(here / work / "treble.npz")["head.weight"] for work in ("plain", "sent"))
    np.testing.assert_array_equal(sent, plain)


def test_a_step_can_be_made_larger(recordings, here, monkeypatch):
    examples, forward = [], UNet.forward
    monkeypatch.setattr(UNet, "forward", lambda net, x: examples.append(len(x)) or forward(net, x))
    monkeypatch.setattr("training.objectives._CUT_SHARE", 0)
    options = "--network", "treble", "--steps", 1, "--start", Path(unet.__file__).parent
    train(recordings, here / "plain", *options)
    train(recordings, here / "large", *options, "--batch", 2, "--replay", 2)
    assert examples[1] == 6 * examples[0]


def test_a_device_that_is_not_there_is_refused(recordings, here):
    assert "cannot use abacus" in train(recordings, here, "--device", "abacus")


def test_a_tight_cut_is_mostly_speech_and_sometimes_noise_alone(noisy, clean):
    stft, rng = Stft(256), np.random.default_rng(0)
    heard, wanted = stft.forward(noisy), stft.forward(clean)
    clips = [cuts.cut(rng, stft, heard, wanted, 24) for _ in range(60)]
    assert all(4 <= len(mixed) == len(speech) <= 24 for mixed, speech in clips)
    assert 2 < sum(not speech.any() for _, speech in clips) < 20
    assert np.median([snr(speech, mixed) for mixed, speech in clips]) > snr(clean, noisy) + 3
