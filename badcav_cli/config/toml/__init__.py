"""Decode and parse a config's TOML file, apply --set to it, and rewrite its values."""
