# So and Paliwal, Tables 2, 3, 4 and B.6. Give --clean.
noise: white
snr: 5
metrics: [segsnr_active, csig, cbak, covl]
methods:
  - {config: so-paliwal, iterations: [1, 2, 3, 4]}
  - {config: gibson, iterations: [2, 3, 4]}
  - {config: kalman-noisy}
  - {config: kalman-clean}
  - {config: kalman-mmse}
  - {method: mmse-stsa, oracle_noise: true}
