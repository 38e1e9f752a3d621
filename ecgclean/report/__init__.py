"""Results as JSON, terminal text, plots and HTML."""
