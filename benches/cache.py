"""The peers' results, kept in out/ because they are slow and do not change with our code."""

import json
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

FOLDER = Path(__file__).resolve().parents[1] / "out" / "peers"


def cached(name: str, data: ArrayLike, compute: Callable[[], Any], run: bool = True) -> Any:
    """What `compute` gave for these data, as JSON types. None if it is unknown and not to `run`."""
    # The digest retires an entry when the generator changes; rounding spares it when BLAS does.
    digest = sha256(np.round(np.asarray(data, dtype=float), 4).tobytes()).hexdigest()[:12]
    path = FOLDER / f"{name}-{digest}.json"
    if run and not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".tmp")
        draft.write_text(json.dumps(compute()))
        draft.replace(path)
    return json.loads(path.read_text()) if path.exists() else None
