"""What does a laser do in time? Start with `runner/sequence.py`. The equations are in `media/in_time/`."""
