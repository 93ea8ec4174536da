"""Training of the network in `stft-kf`. Not installed with the package; run `scripts/train`."""
