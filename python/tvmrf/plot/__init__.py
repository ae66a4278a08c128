"""Pictures of a fitted estimator or a `TemporalNetwork`.

Drawing needs matplotlib (``pip install 'tvmrf[plot]'``), which is imported only then.
"""

from tvmrf.plot._graphs import difference, network
from tvmrf.plot._overview import overview
from tvmrf.plot._series import changes, edge, timeline

__all__ = ["changes", "difference", "edge", "network", "overview", "timeline"]
