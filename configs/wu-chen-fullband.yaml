# Wu and Chen's fullband baseline: one band, orders (4,0).
method: subband-kf
noise_boost_db: 0
short_clip_ms: 700
bands: 1
taps: 16
order: 4
noise_order: 0
formulation: augmentation
step: 0.02
beta: 0.95
alpha: 0.9
floor_db: -20
ideal: false
oracle_noise: true
