"""Speed, memory and rate against their targets. Run each as `python -m benchmarks.<name>`."""
