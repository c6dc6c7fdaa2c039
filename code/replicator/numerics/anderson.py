"""Anderson acceleration of a fixed-point iteration x ← g(x), with two safeguards."""

import math
from collections import deque

import numpy as np

from ..model.inputs import Array


def _dot(a: Array, b: Array) -> float:
    """Too short to gain from BLAS threads, which stall when the other cores are busy."""
    return float(np.einsum("ij,ij->", a, b))


class Anderson:
    """Proposes moves from how the last ``depth`` moves changed the defect f = g(x) − x.

    Far from a solution the proposal can stray, so it is checked twice. A move that points
    against f wipes the history. A move after which f grew halves the longest move allowed.
    """

    def __init__(self, depth: int) -> None:
        self._df: deque[Array] = deque(maxlen=depth)
        self._dg: deque[Array] = deque(maxlen=depth)
        self._gram = np.empty((0, 0))
        self.switch_problem()

    def switch_problem(self) -> None:
        """Keep the history for a nearby map g, but compare nothing with the last point."""
        self._last: tuple[Array, Array] | None = None
        self._radius = self._length = self._defect = math.inf

    def move(self, x: Array, g: Array) -> Array:
        """What to add to x: f − Σ γ Δg, where γ minimises ‖f − Σ γ Δf‖."""
        f = g - x
        self._remember(f, g)
        move = f.copy()
        if self._df:
            gamma = np.linalg.lstsq(self._gram, [_dot(df, f) for df in self._df], rcond=1e-12)[0]
            for weight, dg in zip(gamma, self._dg, strict=True):
                move -= weight * dg
        if _dot(move, f) < 0:
            self._df.clear()
            self._dg.clear()
            move = f
        defect, length = math.sqrt(_dot(f, f)), math.sqrt(_dot(move, move))
        radius = self._length / 2 if defect > self._defect else 1.3 * self._radius
        self._radius = max(radius, defect / 20)
        self._defect, self._length = defect, min(length, self._radius)
        return move * (self._length / length) if length else move

    def _remember(self, f: Array, g: Array) -> None:
        last, self._last = self._last, (f, g)
        if last is None or not (size := math.sqrt(_dot(df := f - last[0], df))):
            return
        self._df.append(df / size)
        self._dg.append((g - last[1]) / size)
        dropped = len(self._gram) + 1 - len(self._df)
        self._gram = np.pad(self._gram[dropped:, dropped:], (0, 1))
        self._gram[-1] = self._gram[:, -1] = [_dot(old, self._df[-1]) for old in self._df]
