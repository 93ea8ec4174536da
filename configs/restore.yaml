# For damaged recordings: best, after mending clipping, clicks, dropouts and hum.
method: stft-kf
refine: true
repair: true
