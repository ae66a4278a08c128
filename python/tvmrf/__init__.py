"""Learn how a network changes over time from multivariate data."""
