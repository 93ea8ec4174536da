"""What the tasks share: find and pair files, name outputs, resume, and run on workers."""
