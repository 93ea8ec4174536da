"""The trained networks: features, layers and weights."""
