"""The paper's backward mapping: the inverse of the soft-thresholded covariance.

Others use `mapping.ThresholdedMapping` and `tuning`.
"""
