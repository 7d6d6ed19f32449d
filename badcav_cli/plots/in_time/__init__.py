"""These figures show a run in time."""
