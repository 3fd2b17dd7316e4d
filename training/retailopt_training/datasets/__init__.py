"""Readers for training and benchmark data."""
