"""Fitting a velocity network: settings, batches, losses, the loop and checkpoints."""
