clean: reference.wav
noisy: input.wav
noise: white
snr: 5
methods:
  - {config: config.yaml, bands: [2, 4]}
