# The same for coloured noise: orders (1,1), measurement difference.
method: subband-kf
bands: 4
taps: 16
order: 1
noise_order: 1
formulation: difference
floor_db: -20
oracle_noise: true
