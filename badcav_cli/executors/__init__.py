"""Where do tasks run? In this process, in local workers, or on Dask. The executors know no physics.

Start with `base.py`.
"""
