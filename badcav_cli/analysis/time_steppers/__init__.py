"""How is a step in time taken? `run.py` has the loop, and `rodas.py` and `split.py` the two methods."""
