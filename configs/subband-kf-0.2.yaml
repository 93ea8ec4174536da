# The defaults that subband-kf had until 0.2.0.
method: subband-kf
noise_boost_db: 0
short_clip_ms: 700
bands: 8
taps: 16
order: 1
noise_order: 1
formulation: augmentation
step: 0.02
beta: 0.95
alpha: 0.9
floor_db: -12
ideal: false
