"""Finding, tracking and subtracting mains interference."""
