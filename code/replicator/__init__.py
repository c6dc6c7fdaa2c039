"""Generalized replicator dynamics and the mean field game whose myopic limit they are."""

from .analysis.foresight import exploitability, foresight_game
from .analysis.propositions import Check, Condition, check_density, check_value_bounds
from .analysis.simulation import PlayerSample, simulate_player, simulate_population
from .model.games import Game, KernelGame, UtilityGame, concave_game, convex_game, energy_game
from .model.grid import Grid
from .model.rates import CustomRate, Exponential, Logarithmic, NegativeExponential, Power, Rate
from .numerics.dense import growth, hamiltonian
from .numerics.solution import ConvergenceError, Flow, GRDSolution, MFGSolution, StabilityError
from .numerics.solvers import solve_grd, solve_logit, solve_mfg, sweep

__all__ = [
    "Check",
    "Condition",
    "ConvergenceError",
    "CustomRate",
    "Exponential",
    "Flow",
    "GRDSolution",
    "Game",
    "Grid",
    "KernelGame",
    "Logarithmic",
    "MFGSolution",
    "NegativeExponential",
    "PlayerSample",
    "Power",
    "Rate",
    "StabilityError",
    "UtilityGame",
    "check_density",
    "check_value_bounds",
    "concave_game",
    "convex_game",
    "energy_game",
    "exploitability",
    "foresight_game",
    "growth",
    "hamiltonian",
    "simulate_player",
    "simulate_population",
    "solve_grd",
    "solve_logit",
    "solve_mfg",
    "sweep",
]
