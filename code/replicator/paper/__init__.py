"""The experiments of Yoshioka (2025), its published tables, and the comparison of the two."""

from .comparison import Comparison, DriftError, Entry, reproduce
from .experiments import FIGURE_4, FIGURES, TABLES, Experiment, long_run, refined
from .published import FIGURE_A1, PUBLISHED, Published

__all__ = [
    "FIGURES",
    "FIGURE_4",
    "FIGURE_A1",
    "PUBLISHED",
    "TABLES",
    "Comparison",
    "DriftError",
    "Entry",
    "Experiment",
    "Published",
    "long_run",
    "refined",
    "reproduce",
]
