"""Signal processing on arrays. Nothing here knows of files or options."""
