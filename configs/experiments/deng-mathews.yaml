# Deng and Mathews, Tables 1 and 2. Give --clean, and as --noisy speech mixed at several SegSNRs.
rank_by: segsnr_unlimited
grid:
  bank: [critical, fullband]
methods:
  - {config: deng-mathews, oracle_noise: [false, true]}
