"""The result of every estimator, with its tables, its summary and its file.

Others use `temporal.TemporalNetwork` and `storage.load`.
"""
