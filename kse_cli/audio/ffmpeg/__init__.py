"""M4A, video and whatever else only FFmpeg reads, through the optional PyAV."""
