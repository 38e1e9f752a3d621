"""Metrics, noise, simulation, sweeps and comparisons."""
