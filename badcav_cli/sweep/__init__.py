"""This package solves a laser at many points of a parameter grid, in parallel and with checkpoints.

It also traces the boundaries between regions of different stability. Start with `job.py`.
"""
