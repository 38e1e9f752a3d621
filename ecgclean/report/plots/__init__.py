"""Panels drawn with matplotlib's Figure API, and the sheets that hold them."""
