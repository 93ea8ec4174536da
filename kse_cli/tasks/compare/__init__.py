"""What `kse compare` does."""
