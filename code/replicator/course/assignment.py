"""An assignment's MyST source, and the student version that nbgrader makes of it."""

import copy
import re
from dataclasses import dataclass
from pathlib import Path

import jupytext
import nbformat
from jupytext.myst import MystMetadataParsingError
from nbformat import NotebookNode
from nbgrader import preprocessors, utils
from nbgrader.nbgraderformat import SCHEMA_VERSION, MetadataValidator, ValidationError

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
_REGION = re.compile(r"(BEGIN|END)[ _]+(SOLUTION|HIDDEN[ _]+TEST|MARK(ING)?[ _]+SCHEME)", re.I)
_GUIDE = re.compile(r"BEGIN MARK SCHEME.*?\n(.*?)\n[^\n]*END MARK SCHEME", re.DOTALL)


class CourseError(ValueError):
    """A fault in a source, a submission or a command, worded for the instructor."""


def label(cell: NotebookNode) -> str:
    """A cell's ``grade_id``, or "" for a cell that nbgrader ignores."""
    return str(cell.metadata.get("nbgrader", {}).get("grade_id", ""))


def is_check(cell: NotebookNode) -> bool:
    """Whether a cell is graded by running it."""
    return bool(utils.is_grade(cell) and not utils.is_solution(cell))


@dataclass(frozen=True)
class Assignment:
    """The ``master`` notebook with all its secrets, and the ``student`` one, cell for cell."""

    name: str
    master: NotebookNode
    student: NotebookNode

    @property
    def checks(self) -> dict[str, float]:
        """The points for each check."""
        return {label(c): c.metadata.nbgrader.points for c in self.master.cells if is_check(c)}

    @property
    def written(self) -> dict[str, float]:
        """The points for each answer that the instructor marks."""
        cells = [c for c in self.master.cells if utils.is_grade(c) and not is_check(c)]
        return {label(c): c.metadata.nbgrader.points for c in cells}

    @property
    def guide(self) -> str:
        """The model written answers and their marking schemes."""
        parts = []
        for cell in self.master.cells:
            parts += [cell.source] if label(cell) in self.written else _GUIDE.findall(cell.source)
        text = re.sub(
            r"^.*(BEGIN|END) (SOLUTION|MARK SCHEME).*\n*", "", "\n\n".join(parts), flags=re.M
        )
        return re.sub(r"\n +", " ", text).strip()  # a page wraps the lines of a list item itself


def load(path: Path) -> Assignment:
    """Read a source. Raises ``CourseError`` for a fault that could leak or lose an answer."""
    try:
        cells = jupytext.reads(path.read_text(encoding="utf-8-sig"), fmt="md:myst").cells
        for number, cell in enumerate(cells):
            _complete(cell, number)
            if cell.id in (earlier.id for earlier in cells[:number]):
                raise CourseError(f"two cells have the grade_id {cell.id}")
        master = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
        MetadataValidator().validate_nb(master)
        if not any(map(is_check, cells)):
            raise CourseError("no code cell has points, so there is nothing to grade")
        student = copy.deepcopy(master)
        for step in (
            preprocessors.LockCells(),
            preprocessors.ClearSolutions(),
            preprocessors.ClearHiddenTests(),
            preprocessors.ClearMarkScheme(enforce_metadata=False),
        ):
            step.log.disabled = True  # it would print the whole cell before raising
            student, _ = step.preprocess(student, {})
    except (ValueError, RuntimeError, ValidationError, MystMetadataParsingError) as error:
        raise CourseError(f"{path}: {str(error).splitlines()[0]}") from error
    for cell in student.cells:
        cell.source = cell.source.rstrip()
        if is_check(cell):  # Run All goes on past a failure, and the book does not show it
            cell.metadata.tags = [
                *cell.metadata.get("tags", []),
                "raises-exception",
                "remove-output",
            ]
    return Assignment(path.stem, master, student)


def _complete(cell: NotebookNode, number: int) -> None:
    """Fill in the nbgrader metadata that a source may leave out, and check the markers."""
    if "nbgrader" in cell.metadata:
        given = cell.metadata.nbgrader
        if not isinstance(given, dict) or not given.get("grade_id"):
            raise CourseError(f"the nbgrader metadata of cell {number + 1} need a grade_id")
        solution = given.get("solution", False)
        defaults = {"grade": "points" in given, "solution": solution, "locked": not solution}
        cell.metadata.nbgrader = {"schema_version": SCHEMA_VERSION, **defaults, **given}
    cell.id = label(cell) or f"cell-{number}"

    # nbgrader would publish a region whose first marker is missing or misspelt.
    markers = [m[0] for m in _REGION.finditer(cell.source)]
    pairs = [(f"BEGIN {k}", f"END {k}") for k in ("SOLUTION", "HIDDEN TEST", "MARK SCHEME")]
    padded = [*markers, ""]
    if any(pair not in pairs for pair in zip(padded[::2], padded[1::2], strict=False)) or (
        cell.source.count("HIDDEN TEST") != cell.source.count("HIDDEN TESTS")
    ):
        raise CourseError(
            f"cell {cell.id} has unpaired or misspelt markers: write BEGIN and END before "
            "SOLUTION, HIDDEN TESTS or MARK SCHEME"
        )
