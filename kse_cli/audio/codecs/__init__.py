"""Decoders and encoders: libsndfile, and FFmpeg through the optional PyAV."""
