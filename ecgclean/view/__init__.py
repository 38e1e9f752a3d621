"""The viewer: stored results, a local server, and the page that it serves."""
