"""Simulated hearts and noises."""
