"""When a time step is too long, say why and find one that is not."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..model.games import KernelGame
from ..model.inputs import Array
from .solution import StabilityError
from .stepper import FailedPass, Stepper

LONGEST_TRIAL = 2e7  # grid points in a run made only to find a stable step


@contextmanager
def stability_advice(
    stepper: Stepper, start: Array, discount: float = 0.0, terminal: Array | None = None
) -> Iterator[None]:
    """Refuse δ Δt > 1 for Euler's scheme, and turn a failed pass into a ``StabilityError``."""
    dt = stepper.grid.dt
    if stepper.euler and discount * dt > 1 + 1e-12:
        cause = f"δ·Δt = {discount * dt:.6g} exceeds 1"
    else:
        try:
            yield
            return
        except FailedPass:
            cause = "players would switch more than once in a step"
    steps = _enough_steps(stepper, start, discount, 0.0 if terminal is None else np.ptp(terminal))
    advice = f"Use steps={steps} or more"
    if steps is None:
        advice = f"No practical number of steps will do: scale down the payoffs or {stepper.rate}"
    raise StabilityError(
        f"The time step {dt:g} is too long for the {stepper.scheme} scheme: {cause}. {advice}.",
        steps,
    )


def _enough_steps(stepper: Stepper, start: Array, discount: float, least: float) -> int | None:
    """Steps with (δ + C(D)) Δt ≤ 1, where D ≥ ``least`` bounds the spread of U over the actions.

    Then Φ spreads no further than D, and no pass can fail. A kernel gives D outright. For
    another utility, D is read off a stable run of the GRD and the count is doubled.
    """
    game, grid, x = stepper.game, stepper.grid, stepper.grid.x

    def needed(spread: float) -> float:
        fastest = float(stepper.rate(max(spread, least)))
        return grid.horizon * (discount + fastest if stepper.euler else 2 * fastest)

    if isinstance(game, KernelGame):
        blocks = np.array_split(x, 1 + len(x) // 256)
        steps = needed(max(np.ptp(game.matrix(x, y), axis=0).max() for y in blocks))
    else:
        steps = 2 * max(grid.steps, needed(np.ptp(game.utility(x, start))))
        while steps * max(grid.cells, 100) < LONGEST_TRIAL:
            finer = replace(grid, steps=math.ceil(steps))
            trial, u = Stepper(game, stepper.rate, finer, stepper.scheme, 2), np.empty(finer.shape)
            try:
                trial.myopic(trial.held(start), u)
            except FailedPass:
                steps *= 2
                continue
            if discount:
                steps = max(steps, 2 * needed(np.ptp(u, axis=1).max()))
            break
    if not steps < 1e9:
        return None
    return math.ceil(steps) if steps > grid.steps else 2 * grid.steps
