"""What `kse enhance` does."""
