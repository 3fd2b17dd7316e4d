"""Accuracy and speed benchmarks, and their baselines."""
