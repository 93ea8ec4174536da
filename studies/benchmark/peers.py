"""The other denoisers: peers.py NAME SETTING INPUT OUTPUT, on a mono WAV or a folder of them.

It runs in the peers' own environment, so it imports nothing of kse.
"""

import subprocess
import sys
from pathlib import Path
from typing import Any

# Each peer's settings, of which the benchmark takes the best for each corpus.
SETTINGS = {
    "DeepFilterNet3": ["cold", "warmed up"],
    "ffmpeg afftdn": [
        "nr=12:nf=-30:tn=1",
        "nr=12:nf=-40:tn=1",
        "nr=20:nf=-30:tn=1",
        "nr=20:nf=-22:tn=1",
        "nr=12:nf=-35",
    ],
    "sox noisered": ["0.001", "0.01", "0.05", "0.21"],
    "noisereduce": ["0.7", "0.85", "1.0", "0.7 stationary", "0.85 stationary"],
    "logmmse": ["6", "12"],
    "RNNoise": ["default"],
    "WebRTC": ["1", "2", "3", "4"],
}


def command(name: str, setting: str, source: Path, output: Path) -> list[str] | None:
    """For a peer that is a program."""
    paths = [str(source), str(output)]
    if name == "ffmpeg afftdn":
        return ["ffmpeg", "-v", "error", "-y", "-i", paths[0], "-af", f"afftdn={setting}", paths[1]]
    if name == "sox noisered":  # it needs a noise profile; both corpora begin with a short pause
        script = f'sox "$0" -n trim 0 0.15 noiseprof | sox "$0" "$1" noisered - {setting}'
        return ["sh", "-c", script, *paths]
    return None


def _in_frames(samples: Any, rate: int, own_rate: int, process: Any) -> Any:
    """For the streaming peers, which take 10 ms of 16-bit audio at a rate of their own."""
    import numpy as np
    import soxr

    size = own_rate // 100
    signal = samples if rate == own_rate else soxr.resample(samples, rate, own_rate)
    signal = np.clip(np.pad(signal, (0, -len(signal) % size)) * 32768, -32768, 32767)
    out = np.concatenate([process(frame) for frame in signal.astype(np.int16).reshape(-1, size)])
    out = out.astype(np.float32) / 32768
    return (out if rate == own_rate else soxr.resample(out, own_rate, rate))[: len(samples)]


def _denoise(name: str, setting: str, samples: Any, rate: int) -> Any:
    import numpy as np

    if name == "DeepFilterNet3":
        import deepfilternet
        import soxr

        full = soxr.resample(samples, rate, deepfilternet.RATE)
        out = deepfilternet.enhance(full, warm_up=setting == "warmed up")
        return soxr.resample(out, deepfilternet.RATE, rate)
    if name == "noisereduce":
        import noisereduce

        share, _, kind = setting.partition(" ")
        return noisereduce.reduce_noise(
            samples, rate, stationary=bool(kind), prop_decrease=float(share)
        )
    if name == "logmmse":
        import logmmse

        np.seterr(all="ignore")  # its import makes every underflow an error
        return logmmse.logmmse(samples, rate, initial_noise=int(setting))
    if name == "RNNoise":
        from pyrnnoise import rnnoise

        state = rnnoise.create()
        return _in_frames(samples, rate, 48000, lambda x: rnnoise.process_mono_frame(state, x)[0])
    from webrtc_noise_gain import AudioProcessor

    process = AudioProcessor(0, int(setting)).Process10ms
    return _in_frames(
        samples, rate, 16000, lambda x: np.frombuffer(process(x.tobytes()).audio, np.int16)
    )


def main(name: str, setting: str, source: Path, output: Path) -> None:
    import soundfile

    for path in sorted(source.rglob("*.wav")) if source.is_dir() else [source]:
        target = output / path.relative_to(source) if source.is_dir() else output
        target.parent.mkdir(parents=True, exist_ok=True)
        if program := command(name, setting, path, target):
            subprocess.run(program, check=True)
        else:
            samples, rate = soundfile.read(path, dtype="float32")
            out = _denoise(name, setting, samples, rate)
            soundfile.write(target, out, rate, soundfile.info(path).subtype)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], Path(sys.argv[3]), Path(sys.argv[4]))
