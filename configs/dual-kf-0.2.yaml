# The defaults that dual-kf had until 0.2.0.
method: dual-kf
noise_boost_db: 0
short_clip_ms: 700
frame_ms: 32
overlap: true
order: 10
noise_order: 4
passes: 2
start: lpc
floor_db: -30
spread: 0.01
variance_prior: 8
walk: 0
learn_noise: false
fixed_lag: true
