# So and Paliwal's filter for coloured noise, of order 4.
method: tapered-itkf
noise_boost_db: 0
short_clip_ms: 700
window: chebyshev
sidelobe_db: 200
frame_ms: 80
shift_ms: 10
order: 10
noise_order: 4
iterations: 2
first_model: noisy
fixed_lag: true
oracle_noise: true
