"""The classic filters, one module each."""
