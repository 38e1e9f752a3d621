"""Readers of the formats beyond WFDB, EDF and text. Each has `read(path, format, request)`, and loads when needed."""
