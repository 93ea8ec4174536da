# The defaults that sad-itkf had until 0.2.0.
method: sad-itkf
noise_boost_db: 0
short_clip_ms: 700
frame_ms: 32
kaiser_beta: 2.5
order: 10
noise_order: 4
iterations: 2
smoothing: 5
wideband_bypass: 0.4
silent_frames: 0
noise_estimator: tracker
noise_memory: 0.9
fixed_lag: true
