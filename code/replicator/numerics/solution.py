"""What the solvers return, and what they raise when they cannot."""

from dataclasses import dataclass

from ..model.games import Game
from ..model.grid import Grid
from ..model.inputs import Array
from ..model.rates import Rate


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """A population through time. ``density`` and ``utility`` have shape (steps + 1, cells)."""

    game: Game
    grid: Grid
    density: Array
    utility: Array

    @property
    def mean_action(self) -> Array:
        """The mean of x at each time."""
        return self.density @ self.grid.x * self.grid.dx

    def _heading(self) -> str:
        return f"Flow in the {self.game.name}"

    def __repr__(self) -> str:
        grid, mean = self.grid, self.mean_action
        return (
            f"{self._heading()}\n"
            f"  T = {grid.horizon:g} in {grid.steps:,} steps, {grid.cells:,} cells\n"
            f"  mean action {mean[0]:.4f} at the start, {mean[-1]:.4f} at the end"
        )


@dataclass(frozen=True, eq=False, repr=False)
class GRDSolution(Flow):
    """A flow of myopic players who imitate at the given ``rate``."""

    rate: Rate
    scheme: str = "euler"

    def _heading(self) -> str:
        return f"GRD in the {self.game.name}, {self.rate}, {self.scheme} scheme"


@dataclass(frozen=True, eq=False, repr=False)
class MFGSolution(Flow):
    """A flow of players who look ahead, with their ``value`` Φ on the same grid.

    ``value`` solves the HJB scheme against ``density``. ``residuals`` has an entry for each
    iterate: the largest change in its density under one undamped sweep.
    """

    rate: Rate
    discount: float
    value: Array
    residuals: tuple[float, ...] = ()
    scheme: str = "euler"

    def _heading(self) -> str:
        text = (
            f"MFG in the {self.game.name}, {self.rate}, δ = {self.discount:g}, {self.scheme} scheme"
        )
        if self.residuals:
            text += f"\n  residual {self.residuals[-1]:.1e} at sweep {len(self.residuals)}"
        return text


class StabilityError(ValueError):
    """The time step is too long. ``steps`` is a number of steps that works, if there is one."""

    def __init__(self, message: str, steps: int | None = None) -> None:
        super().__init__(message)
        self.steps = steps


class ConvergenceError(RuntimeError):
    """The iteration fell short of its tolerance. ``solution`` holds the last iterate."""

    def __init__(self, message: str, solution: MFGSolution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[type, tuple[str, MFGSolution]]:
        return type(self), (str(self), self.solution)
