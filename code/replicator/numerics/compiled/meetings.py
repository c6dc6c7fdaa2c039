"""The event loop of a finite population."""

import numpy as np
from numpy.typing import NDArray

from ...model.inputs import Array
from . import jit
from .passes import Payoff, utility_of
from .sums import Plan, look_up

MOST_MEETINGS = 1e11


@jit
def _rate(plan: Plan, gain: float) -> float:
    d = np.full(1, gain)
    look_up(plan.rate, plan.edges, plan.lookup, d)
    return float(d[0])


@jit
def meet(
    plan: Plan,
    payoff: Payoff,
    rng: np.random.Generator,
    cell: NDArray[np.int64],
    times: Array,
    p: Array,
    u: Array,
) -> bool:
    """Let the players, each in its ``cell``, imitate; record p and u at the given times.

    Between two switches every rate is constant and at most C(max U − min U). So meetings are
    drawn at that rate and accepted with probability C(gain) over it, which is exact.
    ``plan`` must be a table. Returns False if it is too short or meetings are too many.
    """
    players, cells = len(cell), p.shape[1]
    counts = np.zeros(cells)
    for n in range(players):
        counts[cell[n]] += 1
    t, row = 0.0, 0
    while True:
        density = counts * (cells / players)
        utility = utility_of(payoff, density)
        low, high = np.inf, -np.inf
        for j in range(cells):
            if counts[j]:
                low, high = min(low, utility[j]), max(high, utility[j])
        if not high - low <= plan.reach:
            plan.wanted[0] = high - low
            return False
        bound = _rate(plan, high - low) if high > low else 0.0
        if bound * players * (times[-1] - t) > MOST_MEETINGS:
            return False
        while True:
            t += rng.standard_exponential() / (players * bound) if bound > 0 else np.inf
            while times[row] <= t:
                for j in range(cells):
                    p[row, j], u[row, j] = density[j], utility[j]
                row += 1
                if row == len(times):
                    return True
            learner, model = int(rng.random() * players), int(rng.random() * players)
            gain = utility[cell[model]] - utility[cell[learner]]
            if gain > 0 and rng.random() * bound < _rate(plan, gain):
                counts[cell[learner]] -= 1
                counts[cell[model]] += 1
                cell[learner] = cell[model]
                break
