# For a speech recogniser, which is hurt more by damaged speech than by noise that remains.
method: stft-kf
max_attenuation: 10
