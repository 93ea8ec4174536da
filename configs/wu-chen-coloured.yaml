# Wu and Chen's filter for coloured noise: orders (1,1), measurement difference.
method: subband-kf
noise_boost_db: 0
short_clip_ms: 700
bands: 4
taps: 16
order: 1
noise_order: 1
formulation: difference
step: 0.02
beta: 0.95
alpha: 0.9
floor_db: -20
ideal: false
oracle_noise: true
