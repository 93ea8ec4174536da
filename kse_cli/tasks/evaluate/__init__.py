"""What `kse evaluate` does."""
