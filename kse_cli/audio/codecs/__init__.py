"""The decoders and encoders that are always installed: libsndfile and LAME."""
