"""The command line only parses and prints. Each command imports late, so that --help stays quick.

Start with `main.py`.
"""
