"""kse enhance. Only `command` and `options` are light enough to import for --help."""
