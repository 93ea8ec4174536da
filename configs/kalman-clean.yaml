# So and Paliwal's oracle, with the model from clean speech (Paliwal and Basu). Needs --clean.
method: tapered-itkf
noise_boost_db: 0
short_clip_ms: 700
window: rectangular
sidelobe_db: 200
frame_ms: 20
shift_ms: 20
order: 10
noise_order: 0
iterations: 1
first_model: clean
fixed_lag: true
oracle_noise: true
