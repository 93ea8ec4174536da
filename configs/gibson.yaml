# The iterative filter of Gibson, Koo and Gray, with four iterations.
method: tapered-itkf
window: rectangular
frame_ms: 20
shift_ms: 20
order: 10
noise_order: 0
iterations: 4
oracle_noise: true
