"""Checks that a box is ready: what is installed, and whether it computes the right answers."""
