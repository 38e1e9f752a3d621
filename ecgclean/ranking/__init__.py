"""sweep and compare."""
