"""The two pairwise sums in O(J log J), by sorting v and carrying running sums along it.

After sorting, both need only A[j] = Σ K(|v[j] − v[k]|) m[k] over k < j, with K = C or K = G,
walking either up or down the order. Each A[j + 1] follows from the sums at j and the gap between
the two. Only gaps enter, so a large offset in v costs no digits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.inputs import Array
from . import jit

POLYNOMIAL, EXPONENTIALS, TABLE = range(3)
SMALL = 0.1
TABLE_TERMS = 10  # coefficients of a piece of a table
ONE = np.uint64(1)  # unsigned indices spare numba a test for counting from the end


class Plan(NamedTuple):
    """A rate in a form that compiled code can sum, with the state kept between calls."""

    kind: int
    rate: Array  # polynomial pieces of C, a row each; or rows (weight, q) of Σ weight expm1(q d)
    primitive: Array  # polynomial pieces of G
    edges: Array  # of the pieces
    lookup: NDArray[np.uint64]  # the first piece in each of many equal slices of the range
    reach: float  # the largest gain for which the form holds
    order: NDArray[np.uint64]  # what sorted v last time
    wanted: Array  # one number: the largest gain met beyond the reach


@jit
def _resort(order: NDArray[np.uint64], v: Array, z: Array) -> None:
    """Update ``order`` so that it sorts v, and leave v sorted in z.

    One time step barely changes the order, so an insertion sort takes O(J). When that proves
    wrong, wider strides (Shell's sort) do the long moves first.
    """
    n, disorder = len(v), 0
    for j in range(n):
        z[j] = v[order[j]]
    tie = 1e-14 * abs(z[-1] - z[0])  # rounding swaps equal values about; the sums cannot tell
    for j in range(n - 1):
        disorder += z[j] - z[j + 1] > tie
    stride, allowance = min(disorder, 1), 8 * n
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


@jit
def _classical(order: NDArray[np.uint64], z: Array, p: Array, out: Array) -> None:
    """H for G(d) = d² / 2: the lowest case of ``_polynomial``, in one loop from the top down."""
    last = np.uint64(len(z) - 1)
    mass = first = second = out[order[last]] = 0.0
    for j in range(last):
        k = last - j
        gap = z[k] - z[k - ONE]
        mass += p[order[k]]
        second += gap * (first + gap * mass / 2)
        first += gap * mass
        out[order[k - ONE]] = second * (1 / len(z))


@jit
def _accumulate(rise: Array, out: Array) -> None:
    """out[j] = Σ rise[k] over k < j. Four at a time, since each addition waits for the last."""
    running, blocks = 0.0, len(out) // 4
    for block in range(blocks):
        j = 4 * block
        a, b, c, d = rise[j], rise[j + 1], rise[j + 2], rise[j + 3]
        out[j], out[j + 1] = running, running + a
        out[j + 2], out[j + 3] = running + (a + b), running + (a + b + c)
        running += (a + b) + (c + d)
    for j in range(4 * blocks, len(out)):
        out[j] = running
        running += rise[j]


@jit
def _polynomial(coefficients: Array, scale: float, gaps: Array, m: Array, total: Array) -> None:
    """A for a polynomial K, from the moments M[n, j] = Σ |v[j] − v[k]|ⁿ m[k] over k ≤ j.

    By the binomial theorem, M[n, j + 1] = Σ binom(n, l) gapⁿ⁻ˡ M[l, j] over l ≤ n.
    """
    size, rows = len(gaps), len(coefficients)
    work = np.empty((rows + 2, size + 1))
    rise, step = work[rows], work[rows + 1]
    running = rise[size] = 0.0
    for j in range(size + 1):
        running += m[j]
        work[0, j], total[j] = running, 0.0
    for j in range(size):
        step[j] = gaps[j] * (1 / scale)
    for n in range(1, rows):
        binomial = 1.0
        for j in range(size):
            rise[j] = work[0, j] * step[j]
        for lower in range(1, n):
            binomial = binomial * (n - lower + 1) / lower
            for j in range(size):
                rise[j] = (rise[j] + binomial * work[lower, j]) * step[j]
        _accumulate(rise, work[n])
        coefficient = coefficients[n]
        for j in range(size + 1):
            total[j] += coefficient * work[n, j]


@jit
def exp_tail(z: float) -> float:
    """exp(z) − 1 − z for |z| ≤ ``SMALL``. Unlike a call to exp, a loop over this vectorises."""
    high = 1 / 720 + z * (1 / 5040 + z * (1 / 40320 + z * (1 / 362880 + z * (1 / 3628800))))
    return z * z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * high))))


@jit
def _exponentials(terms: Array, integrate: bool, gaps: Array, m: Array, total: Array) -> None:
    """A for C(d) = Σ weight E(d), or for its primitive, where E(d) = exp(q d) − 1.

    The recurrence is E(d + gap) = E(d) + E(gap) + E(d) E(gap).
    """
    size = len(gaps)
    e, tail = np.empty(size), np.empty(size)
    for j in range(size + 1):
        total[j] = 0.0
    for n in range(len(terms)):
        weight, q, large = terms[n, 0], terms[n, 1], 0
        for j in range(size):
            tail[j] = exp_tail(q * gaps[j])
            e[j] = q * gaps[j] + tail[j]
            large += abs(q * gaps[j]) > SMALL
        for j in range(size if large else 0):
            if abs(q * gaps[j]) > SMALL:
                e[j] = np.expm1(q * gaps[j])
                tail[j] = e[j] - q * gaps[j]
        mass = rates = primitives = 0.0
        for j in range(size):
            mass += m[j]
            if integrate:
                primitives += mass * tail[j] + rates * e[j]
            rates = rates * (1 + e[j]) + mass * e[j]
            total[j + 1] += primitives * (weight / q) if integrate else rates * weight


@jit
def look_up(pieces: Array, edges: Array, lookup: NDArray[np.uint64], d: Array) -> None:
    """Replace gains d, between 0 and the last edge, by the table's values there."""
    first, size, scale = np.uint64(0), np.uint64(len(d)), (len(lookup) - 1) / edges[-1]
    while first < size:  # take neighbours that share a piece together
        n, stop = lookup[int(d[first] * scale)], first + ONE
        while edges[n + ONE] < d[first]:
            n += ONE
        left, right, c = edges[n], edges[n + ONE], pieces[n]
        while stop < size and left <= d[stop] <= right:
            stop += ONE
        for k in range(first, stop):  # written out, because a loop over terms is 3 times slower
            s = (d[k] - left) * (1 / (right - left))
            high = c[5] + s * (c[6] + s * (c[7] + s * (c[8] + s * c[9])))
            d[k] = c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * high))))
        first = stop


@jit
def _every_pair(plan: Plan, hamiltonian: bool, z: Array, m: Array) -> Array:
    """The whole sum in sorted order, for a rate that no recurrence fits. This is O(J²)."""
    pieces, edges, lookup = plan.primitive if hamiltonian else plan.rate, plan.edges, plan.lookup
    total, row, top = np.zeros(len(z)), np.empty(len(z)), edges[-1]
    for j in range(len(z)):
        for k in range(j):
            row[k] = min(abs(z[j] - z[k]), top)
        look_up(pieces, edges, lookup, row[:j])
        inflow, mass = 0.0, m[j] if hamiltonian else -m[j]
        for k in range(j):
            total[k] += row[k] * mass
            inflow += row[k] * m[k]
        total[j] = 0.0 if hamiltonian else inflow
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
    work = np.empty((4, n))
    z, m, gaps, total = work[0], work[1], work[2, 1:], work[3]
    _resort(order, v, z)
    check = 0.0
    for j in range(n):
        check += z[j]
        out[j] = 0.0
    if not z[-1] - z[0] <= plan.reach or np.isnan(check):
        plan.wanted[0] = np.fmax(plan.wanted[0], z[-1] - z[0])  # a later NaN must not erase it
        return np.full(n, np.nan)
    if classical:
        _classical(order, z, p, out)
        return out
    if plan.kind == TABLE:
        out[order] = _every_pair(plan, hamiltonian, z, p[order] / n)
        return out
    pieces, last = plan.primitive if hamiltonian else plan.rate, np.uint64(n - 1)
    for inflow in range(1 if hamiltonian else 2):  # from the top down, then from the bottom up
        for j in range(last):
            k = j if inflow else last - ONE - j
            gaps[j] = z[k + ONE] - z[k]
        for j in range(np.uint64(n)):
            m[j] = p[order[j if inflow else last - j]] * (1 / n)
        if plan.kind == POLYNOMIAL:
            _polynomial(pieces[0], plan.edges[1], gaps, m, total)
        else:
            _exponentials(plan.rate, hamiltonian, gaps, m, total)
        sign = 1.0 if hamiltonian or inflow else -1.0
        for j in range(np.uint64(n)):
            out[order[j if inflow else last - j]] += sign * total[j]
    return out
