"""The experiments that `paper.py` runs, one to a module."""
