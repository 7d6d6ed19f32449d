"""The command line, which only parses and prints. Each command imports late, so that --help stays quick.

Start with `main.py`.
"""
