# Deng and Mathews' particle filter. Its noise minimum never resets.
method: subband-rbpf
particles: 100
reflection_walk: 0.001
variance_walk: 0.01
floor_db: -60
resample_below: 1
noise_estimator: detector
detector_window_ms: 0
