"""Find and pair files, and run jobs on workers."""
