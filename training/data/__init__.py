"""What the networks learn from: recordings, and the rooms, voices and noises built on them."""
