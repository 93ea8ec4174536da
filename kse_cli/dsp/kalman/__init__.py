"""The Kalman step, the five papers' filters, the smoother and their autoregressive models."""
