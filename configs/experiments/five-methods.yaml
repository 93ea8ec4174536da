# The five papers' methods, with the noise tracker and with the network. Give --clean and --noisy.
baseline: mmse-stsa
methods:
  - mmse-stsa
  - {method: subband-kf, estimator: [statistical, neural]}
  - {method: tapered-itkf, estimator: [statistical, neural]}
  - {method: sad-itkf, estimator: [statistical, neural]}
  - {method: dual-kf, estimator: [statistical, neural]}
  - {method: subband-rbpf, estimator: [statistical, neural]}
