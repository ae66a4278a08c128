"""Changing networks of binary and categorical variables, and their backward mappings.

A backward mapping is any function that takes one period's `Sample` and returns two arrays of
shape (n_features, n_features): estimates of the parameters, and their standard errors.
"""

from ._conditional import conditional_mapping
from ._estimator import DiscreteMRF
from ._pairwise import pairwise_mapping
from ._sample import BackwardMapping, Sample

__all__ = ["BackwardMapping", "DiscreteMRF", "Sample", "conditional_mapping", "pairwise_mapping"]
