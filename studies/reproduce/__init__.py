"""The five papers' experiments, a module each."""
