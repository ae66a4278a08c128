"""The sums: the estimate and error of each parameter, for any set of rows."""
