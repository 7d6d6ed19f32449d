"""These sections describe the laser."""
