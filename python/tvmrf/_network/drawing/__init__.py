"""The geometry of a network's pictures, which the report and the still plots share."""
