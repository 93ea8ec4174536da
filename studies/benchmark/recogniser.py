"""recogniser.py FOLDER TEXTS: the per cent of words that Whisper base gets wrong in 16 kHz WAVs.

TEXTS has a name, a tab and what is said on each line; 0.wav has the first name in sorted order.
It runs in the peers' own environment, and downloads the model from huggingface.co.
"""

import sys
from pathlib import Path


def main(folder: Path, texts: Path) -> None:
    import jiwer
    import soundfile
    from transformers import logging, pipeline

    logging.set_verbosity_error()
    said = dict(sorted(line.split("\t") for line in texts.read_text("utf-8").splitlines()))
    sounds = [soundfile.read(folder / f"{n}.wav", dtype="float32")[0] for n in range(len(said))]
    options = {"language": "en", "max_new_tokens": 48, "num_beams": 1}
    whisper = pipeline("automatic-speech-recognition", "openai/whisper-base")
    heard = whisper(sounds, batch_size=15, generate_kwargs=options)
    plain = jiwer.Compose(
        [jiwer.ToLowerCase(), jiwer.SubstituteRegexes({"-": " "}), jiwer.RemovePunctuation()]
    )
    wrong = total = 0
    for text, result in zip(said.values(), heard, strict=True):
        found = jiwer.process_words(plain(text), plain(result["text"]))
        words = len(found.references[0])
        # Whisper can repeat itself without end, so a clip is at worst all wrong.
        wrong += min(found.substitutions + found.deletions + found.insertions, words)
        total += words
    print(100 * wrong / total)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
