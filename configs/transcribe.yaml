# For a speech recogniser, which prefers some noise to damaged speech. As slow as best.
method: stft-kf
refine: true
max_attenuation: 10
