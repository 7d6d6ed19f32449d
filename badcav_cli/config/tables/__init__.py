"""What does a measured table hold? The tolerant reader of saved files. Start with `table.py`."""
