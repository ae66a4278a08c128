"""Changing networks of binary and categorical variables, and their backward mappings.

A backward mapping is any function that takes one period's `Sample` and returns two arrays of
shape (n_features, n_features): estimates of the parameters, and their standard errors.
"""

from tvmrf._estimators.discrete import DiscreteMRF
from tvmrf._evidence.categorical.conditional import conditional_mapping
from tvmrf._evidence.categorical.pairwise import pairwise_mapping
from tvmrf._evidence.categorical.sample import BackwardMapping, Sample
from tvmrf._pickles import publish

__all__ = ["BackwardMapping", "DiscreteMRF", "Sample", "conditional_mapping", "pairwise_mapping"]

publish(__name__, *(globals()[name] for name in __all__))
