"""The bytes around the samples, where the libraries lose or misread them."""
