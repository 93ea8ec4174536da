"""What `kse inspect` does."""
