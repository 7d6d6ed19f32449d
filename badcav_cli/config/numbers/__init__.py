"""What is this number? Units, dimensions and expressions. Start with `expressions.py`."""
