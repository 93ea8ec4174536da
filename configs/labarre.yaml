# The dual filter of Labarre et al., with three passes a frame.
method: dual-kf
noise_boost_db: 0
short_clip_ms: 700
frame_ms: 32
overlap: false
order: 10
noise_order: 0
passes: 3
start: power
floor_db: -30
spread: 0.1
variance_prior: 8
walk: 0
learn_noise: false
fixed_lag: false
oracle_noise: true
