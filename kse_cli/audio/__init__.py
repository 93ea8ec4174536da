"""Read and write audio files in blocks, as float32 of shape (frames, channels)."""
