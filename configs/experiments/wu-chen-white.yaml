# Wu and Chen, Table IV. Give --clean.
noise: white
snr: [0, 5]
rank_by: snr
methods:
  - {config: wu-chen, bands: 1, order: 4, ideal: [true, false]}
  - {config: wu-chen, bands: [2, 4, 8], order: 1, ideal: [true, false]}
  - {config: wu-chen, bands: [1, 2, 4, 8], order: 0}
