"""Training of the networks in `stft-kf`. Not installed with the package; run `scripts/train`."""
