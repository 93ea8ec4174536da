# Labarre et al., Table 1. Give --clean.
noise: white
snr: [5, 10, 15]
rank_by: snr
grid:
  frame_ms: 32
  fixed_lag: false
methods:
  - {config: labarre, passes: [1, 2, 3]}
  - {config: gibson, shift_ms: 32, iterations: [1, 2, 3]}
  - {config: kalman-clean, shift_ms: 32}
