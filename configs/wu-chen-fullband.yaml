# Their fullband baseline: one band, orders (4,0).
method: subband-kf
bands: 1
order: 4
noise_order: 0
floor_db: -20
oracle_noise: true
