"""What do measured data say the parameters are? `fit.py` has the steps."""
