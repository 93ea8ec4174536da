# The defaults that subband-rbpf had until 0.2.0.
method: subband-rbpf
noise_boost_db: 0
short_clip_ms: 700
bank: critical
particles: 100
order: 1
noise_order: 1
reflection_walk: 0.001
variance_walk: 0.2
floor_db: -25
resample_below: 0.3
noise_estimator: tracker
detector_memory: 0.8
detector_threshold: 5
detector_window_ms: 300
seed: 0
