"""The automatic threshold and radius, from the noise that the data show."""

from __future__ import annotations

import numpy as np

from .._moments import Moments
from .proxy import Repair

Z = dict(nu=None, lam=None, floor=1.0, minfloor=0.05)


def typical_variance(moments: Moments, spread: np.ndarray) -> np.ndarray:
    """The median variance of the usable variables in each period, (n_times,)."""
    return np.ma.median(np.ma.array(spread**2, mask=~moments.usable()), axis=1).filled(1.0)


def auto_threshold(noise: np.ndarray, variance: np.ndarray, d: int, n_looks: float) -> np.ndarray:
    z = np.sqrt(np.log(d)) if Z["nu"] is None else Z["nu"]
    return z * noise * variance


def auto_radius(noise, variance, threshold, diagonals, d, n_looks) -> np.ndarray:
    typical = np.array([np.mean(x) if len(x) else 1.0 for x in diagonals])
    z = 2.5 if Z["lam"] is None else Z["lam"]
    return z * noise * typical


def repairs(threshold: np.ndarray, variance: np.ndarray, noise, automatic: bool) -> list[Repair]:
    floors = np.clip(Z["floor"] * threshold / variance, Z["minfloor"], 0.5)
    triggers = floors if automatic else np.clip(threshold / variance / 10, 1e-8, 0.02)
    return [Repair(float(a), float(b)) for a, b in zip(triggers, floors, strict=True)]
