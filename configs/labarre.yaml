# The dual filter of Labarre et al., with three passes a frame.
method: dual-kf
frame_ms: 32
overlap: false
noise_order: 0
passes: 3
start: power
spread: 0.1
fixed_lag: false
oracle_noise: true
