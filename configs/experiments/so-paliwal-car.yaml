# So and Paliwal, Table 5. Give --clean, and the car noise of NOIZEUS at 5 dB as --noisy.
metrics: [csig, cbak, covl]
grid:
  noise_order: 4
methods:
  - {config: so-paliwal}
  - {config: gibson}
  - {config: kalman-noisy}
  - {config: kalman-clean}
  - {method: mmse-stsa, oracle_noise: true}
