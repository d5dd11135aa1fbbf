"""What knows nothing of conversion: errors, limits, files, progress and compiling."""
