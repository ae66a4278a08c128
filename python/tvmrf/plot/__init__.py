"""Pictures of a fitted estimator or a `TemporalNetwork`.

Drawing needs matplotlib (``pip install 'tvmrf[plot]'``), which is imported only then.
"""

from tvmrf._pickles import publish
from tvmrf.plot._data import data
from tvmrf.plot._edge import edge
from tvmrf.plot._events import changes, events
from tvmrf.plot._graphs import difference, network
from tvmrf.plot._matrix import matrix
from tvmrf.plot._overview import overview
from tvmrf.plot._states import states
from tvmrf.plot._timeline import timeline

__all__ = [
    "changes",
    "data",
    "difference",
    "edge",
    "events",
    "matrix",
    "network",
    "overview",
    "states",
    "timeline",
]

publish(__name__, *(globals()[name] for name in __all__))
