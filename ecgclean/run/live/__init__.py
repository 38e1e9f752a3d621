"""Causal filters on a text stream."""
