# Roy and Paliwal's filter. It assumes five silent frames at the start.
method: sad-itkf
noise_boost_db: 0
short_clip_ms: 700
frame_ms: 32
kaiser_beta: 2.5
order: 10
noise_order: 0
iterations: 2
smoothing: 5
wideband_bypass: 0
silent_frames: 5
noise_estimator: gated
noise_memory: 0.9
fixed_lag: false
