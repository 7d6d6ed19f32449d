"""These gain media say what atoms do to the light. Each fills in the interface of `medium.py`."""
