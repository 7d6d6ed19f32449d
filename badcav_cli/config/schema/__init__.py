"""Which names does a config have, and do their values fit together? Start with `keys.py`."""
