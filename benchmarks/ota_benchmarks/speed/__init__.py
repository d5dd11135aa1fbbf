"""Speed and memory, side by side with references: `python -m ota_benchmarks.speed`."""
