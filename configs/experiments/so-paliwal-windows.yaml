# So and Paliwal, Table 1. Give --clean.
noise: white
snr: 0
metrics: [segsnr_active]
grid:
  window: [rectangular, chebyshev]
  iterations: 1
methods:
  - {config: so-paliwal, frame_ms: 20, shift_ms: [20, 2.5]}
  - {config: so-paliwal, frame_ms: 80, shift_ms: [80, 10]}
