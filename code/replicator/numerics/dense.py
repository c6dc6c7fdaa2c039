"""The two pairwise sums, exactly as defined. Each costs J² evaluations of the rate.

Here v is what players compare (U in the GRD, Φ in the MFG) and m = p Δx holds the masses.
The solvers use the compiled sums, which are tested against these.
"""

import numpy as np

from ..model.inputs import Array
from ..model.rates import Rate


def gains(v: Array) -> Array:
    """The matrix of v[k] − v[j]: what a player in cell j gains by moving to cell k."""
    return v[np.newaxis, :] - v[:, np.newaxis]


def growth(rate: Rate, v: Array, m: Array) -> Array:
    """g[j] = Σₖ (C(v[j] − v[k]) − C(v[k] − v[j])) m[k]: inflow less outflow, per player."""
    switching = rate(gains(v))
    return np.asarray((switching.T - switching) @ m)


def hamiltonian(rate: Rate, v: Array, m: Array) -> Array:
    """H[j] = Σₖ G(v[k] − v[j]) m[k]: what the option to switch is worth, net of its cost."""
    return np.asarray(rate.primitive(gains(v)) @ m)
