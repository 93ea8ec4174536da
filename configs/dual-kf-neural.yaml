# The dual filter with the network's models, as estimator=neural sets it up.
method: dual-kf
estimator: neural
noise_boost_db: 2
frame_ms: 32
order: 24
noise_order: 24
spread: 0.00003
variance_prior: 512
