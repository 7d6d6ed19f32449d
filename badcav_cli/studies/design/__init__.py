"""Where should the laser run? `optimise.py` has the steps."""
