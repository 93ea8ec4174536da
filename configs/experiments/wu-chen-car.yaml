# Wu and Chen's tables for coloured noise. Give --clean, and car noise as --noise.
snr: [0, 5]
rank_by: snr
methods:
  - config: wu-chen-coloured
    bands: 1
    order: 4
    noise_order: 4
    formulation: &both [augmentation, difference]
    ideal: [true, false]
  - {config: wu-chen-coloured, bands: [2, 4, 8], formulation: *both, ideal: [true, false]}
  - {config: wu-chen, bands: 1, order: [4, 0]}
  - {config: wu-chen, bands: [2, 4, 8], order: [1, 0]}
