"""What does a detector see: in the dark, through a threshold and above it? Start with `detected.py`."""
