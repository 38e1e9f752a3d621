"""Clean files: one or a million, here or on a cluster."""
