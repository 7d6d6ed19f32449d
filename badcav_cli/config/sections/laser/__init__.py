"""The sections that describe the laser."""
