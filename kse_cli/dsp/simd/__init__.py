"""Vector lanes, strips of a signal for them, and the cache of compiled kernels."""
