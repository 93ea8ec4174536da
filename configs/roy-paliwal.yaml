# Roy and Paliwal's filter. It assumes five silent frames at the start.
method: sad-itkf
noise_order: 0
wideband_bypass: 0
silent_frames: 5
noise_estimator: gated
fixed_lag: false
