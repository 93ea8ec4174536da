"""The STFT, filter banks, noise tracking and gains."""
