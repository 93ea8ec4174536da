# Low-order Kalman filters on the bands of a QMF tree (Wu and Chen). The fastest.
method: subband-kf

# Bands of equal width; 1 is the fullband filter. (one of 1, 2, 4, 8)
bands: 8

# QMF prototype length. Longer aliases less. (one of 16, 32, 64)
taps: 16

# Speech model order p in each band. (a whole number from 0 to 32)
order: 1

# Noise model order q in each band; 0 is white. (a whole number from 0 to 32)
noise_order: 1

# For coloured noise: state augmentation, or measurement difference. (one of augmentation,
# difference)
formulation: augmentation

# NLMS step mu. Larger follows faster and less steadily. (a number from 0 to 0.1)
step: 0.02

# Memory of the driving variance, a sample. (a number from 0.5 to 0.995)
beta: 0.95

# Weight of the filtered error in (48). (a number from 0 to 1)
alpha: 0.9

# Least driving variance, against the noise's. (a number from -60 to 0)
floor_db: -12

# Oracle: take the speech model from a clean reference. (true or false)
ideal: false

# Given a clean reference, measure the noise as the input less the reference. (true or false)
oracle_noise: false
