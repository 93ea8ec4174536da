"""What `kse sweep` does."""
