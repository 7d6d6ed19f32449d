"""A sequence of steps: what is done to the laser, and what its light and its atoms do in each."""
