# Roy and Paliwal's filter with the network's models, as estimator=neural sets it up.
method: sad-itkf
estimator: neural
noise_boost_db: 3
frame_ms: 32
order: 24
noise_order: 24
smoothing: 1
