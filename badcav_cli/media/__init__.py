"""What does a gain medium do to the light? Each fills in the interface of `medium.py`."""
