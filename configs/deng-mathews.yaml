# Deng and Mathews' particle filter. Its noise minimum never resets.
method: subband-rbpf
noise_boost_db: 0
short_clip_ms: 700
bank: critical
particles: 100
order: 1
noise_order: 1
reflection_walk: 0.001
variance_walk: 0.01
floor_db: -60
resample_below: 1
noise_estimator: detector
detector_memory: 0.8
detector_threshold: 5
detector_window_ms: 0
seed: 0
