"""Data sets, velocity networks, fitting and evaluation."""
