"""The two pairwise sums in O(J log J), by sorting v and carrying running sums down it.

After sorting, both need only A[j] = Σ K(v[k] − v[j]) m[k] over k > j, with K = C or K = G.
Each A[j] follows from the sums at j + 1 and the gap v[j + 1] − v[j]. Only gaps enter, so a
large offset in v costs no digits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.inputs import Array
from . import jit

POLYNOMIAL, EXPONENTIALS, TABLE = range(3)


class Plan(NamedTuple):
    """A rate in a form that compiled code can sum, with the state kept between calls."""

    kind: int
    rate: Array  # polynomial pieces of C, a row each; or rows (weight, q) of Σ weight expm1(q d)
    primitive: Array  # polynomial pieces of G
    edges: Array  # of the pieces
    lookup: NDArray[np.int64]  # the first piece in each of many equal slices of the range
    reach: float  # the largest gain for which the form holds
    order: NDArray[np.int64]  # what sorted v last time
    wanted: Array  # one number: the largest gain met beyond the reach


@jit
def _resort(order: NDArray[np.int64], v: Array) -> Array:
    """Update ``order`` so that it sorts v, and return v sorted.

    One time step barely changes the order, so an insertion sort takes O(J). When that proves
    wrong, wider strides (Shell's sort) do the long moves first.
    """
    n = len(v)
    z = np.empty(n)
    for j in range(n):
        z[j] = v[order[j]]
    stride, allowance = 1, 8 * n
    while stride:
        for j in range(stride, n):
            if z[j - stride] > z[j]:
                value, cell, k = z[j], order[j], j
                while k >= stride and z[k - stride] > value:
                    z[k], order[k] = z[k - stride], order[k - stride]
                    k -= stride
                z[k], order[k] = value, cell
                allowance -= j - k
                if allowance < 0:
                    break
        if allowance < 0:
            stride, allowance = n, 1 << 62
        stride = 0 if stride == 1 else max(1, stride * 3 // 7)
    return z


@jit
def _polynomial(coefficients: Array, scale: float, gaps: Array, m: Array) -> Array:
    """A for a polynomial K, from the moments M[n, j] = Σ (v[k] − v[j])ⁿ m[k] over k ≥ j.

    By the binomial theorem, M[n, j] = Σ binom(n, l) gapⁿ⁻ˡ M[l, j + 1] over l ≤ n.
    """
    size = len(gaps)
    moments = np.empty((len(coefficients), size + 1))
    total, rise, step = np.zeros(size + 1), np.empty(size), gaps * (1 / scale)
    running = 0.0
    for j in range(size, -1, -1):
        running += m[j]
        moments[0, j] = running
    for n in range(1, len(coefficients)):
        binomial = 1.0
        for j in range(size):
            rise[j] = moments[0, j + 1] * step[j]
        for lower in range(1, n):
            binomial = binomial * (n - lower + 1) / lower
            for j in range(size):
                rise[j] = (rise[j] + binomial * moments[lower, j + 1]) * step[j]
        running = moments[n, size] = 0.0
        for j in range(size - 1, -1, -1):
            running += rise[j]
            moments[n, j] = running
        for j in range(size):
            total[j] += coefficients[n] * moments[n, j]
    return total


@jit
def _exponentials(terms: Array, integrate: bool, gaps: Array, m: Array) -> Array:
    """A for C(d) = Σ weight E(d), or for its primitive, where E(d) = exp(q d) − 1.

    The recurrence is E(d + gap) = E(d) + E(gap) + E(d) E(gap).
    """
    size = len(gaps)
    total, tail = np.zeros(size + 1), np.empty(size)
    for n in range(len(terms)):
        weight, q = terms[n, 0], terms[n, 1]
        for j in range(size):  # exp(z) − 1 − z for small z, in a loop that vectorises
            z, series = q * gaps[j], 1.0
            for k in range(10, 2, -1):
                series = 1 + series * (z * (1 / k))
            tail[j] = series * z * z / 2
        mass = rates = primitives = 0.0
        for j in range(size - 1, -1, -1):
            z, rest = q * gaps[j], tail[j]
            e = z + rest
            if abs(z) > 0.1:
                e = np.expm1(z)
                rest = e - z
            mass += m[j + 1]
            primitives += mass * rest + rates * e
            rates = rates * (1 + e) + mass * e
            total[j] += primitives * (weight / q) if integrate else rates * weight
    return total


@jit
def look_up(pieces: Array, edges: Array, lookup: NDArray[np.int64], d: float) -> float:
    """A tabulated function at a gain d between 0 and the last edge."""
    n = lookup[int(d * (len(lookup) - 1) / edges[-1])]
    while n + 2 < len(edges) and edges[n + 1] < d:
        n += 1
    s, value = (d - edges[n]) / (edges[n + 1] - edges[n]), 0.0
    for k in range(pieces.shape[1] - 1, -1, -1):
        value = value * s + pieces[n, k]
    return value


@jit
def _above(plan: Plan, integrate: bool, z: Array, m: Array) -> Array:
    """A[j] for ascending z, with K = G if ``integrate`` and K = C otherwise."""
    pieces, gaps = plan.primitive if integrate else plan.rate, z[1:] - z[:-1]
    if plan.kind == POLYNOMIAL:
        return _polynomial(pieces[0], plan.edges[1], gaps, m)
    if plan.kind == EXPONENTIALS:
        return _exponentials(plan.rate, integrate, gaps, m)
    total, edges, lookup = np.zeros(len(z)), plan.edges, plan.lookup
    for j in range(len(z)):  # no recurrence fits this rate, so visit every pair
        for k in range(j + 1, len(z)):
            total[j] += look_up(pieces, edges, lookup, z[k] - z[j]) * m[k]
    return total


@jit
def pair_sum(plan: Plan, hamiltonian: bool, v: Array, p: Array) -> Array:
    """H if ``hamiltonian`` and the growth g otherwise, for the density p.

    If v spreads beyond the plan's reach, the result is NaN and ``plan.wanted`` says how far.
    """
    n, order = len(v), plan.order
    out = np.empty(n)
    classical = plan.kind == POLYNOMIAL and plan.rate.shape[1] == 2 and plan.reach == np.inf
    if classical and not hamiltonian:  # Σ (v[j] − v[k]) m[k] needs no sorting
        for j in range(n):
            out[j] = v[j] - v[0]
        mass = mean = 0.0
        for j in range(n):
            mass += p[j]
            mean += p[j] * out[j]
        for j in range(n):
            out[j] = (out[j] * mass - mean) * (1 / n)
        return out
    z, m = _resort(order, v), np.empty(n)
    if not z[-1] - z[0] <= plan.reach or np.isnan(z.sum()):
        plan.wanted[0] = np.fmax(plan.wanted[0], z[-1] - z[0])  # a later NaN must not erase it
        return np.full(n, np.nan)
    for j in range(n):
        m[j] = p[order[j]] * (1 / n)
    total = _above(plan, hamiltonian, z, m)
    if not hamiltonian:  # that was the outflow; the inflow is the same sum seen from below
        inflow = _above(plan, hamiltonian, -z[::-1], m[::-1].copy())
        for j in range(n):
            total[j] = inflow[n - 1 - j] - total[j]
    for j in range(n):
        out[order[j]] = total[j]
    return out
