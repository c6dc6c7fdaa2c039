"""Run a submission in a kernel and a folder of its own, and take its marks."""

import logging
import os
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbgrader.preprocessors import Execute
from nbgrader.utils import determine_grade
from traitlets.config import Config

from .assignment import Assignment, CourseError, is_check, label
from .submission import Submission, read, restore

_QUIET = logging.Logger(__name__, logging.CRITICAL)


@dataclass
class Result:
    """One file's marks and the message of each failed check; no marks if it could not be graded."""

    file: str
    work: Submission
    marks: dict[str, float] = field(default_factory=dict)
    messages: dict[str, str] = field(default_factory=dict)

    @property
    def student(self) -> str:
        """The name in the notebook, or else the file's."""
        return self.work.name or self.file.removesuffix(".ipynb")


def grade(assignment: Assignment, path: Path, file: str, timeout: int) -> Result:
    """Grade the file at ``path``, known as ``file``. What goes wrong becomes a note."""
    try:
        return _mark(Result(file, restore(assignment, read(path))), timeout)
    except Exception as error:  # no submission may stop the others
        cause = error if isinstance(error, CourseError) else f"{type(error).__name__}: {error}"
        return Result(file, Submission(notes=[f"not graded: {cause}"]))


def verify(assignment: Assignment) -> None:
    """Raise ``CourseError`` unless the model answers earn full marks on this computer."""
    cells = [NotebookNode(cell, name=cell.id) for cell in assignment.master.cells]
    result = _mark(Result("", restore(assignment, cells)), timeout=900)
    if result.marks != assignment.checks:
        causes = [note for note in result.work.notes if "restored" not in note]
        causes += [f"{name}: {message}" for name, message in result.messages.items()]
        raise CourseError(f"the model answers to {assignment.name} fail: {'; '.join(causes)}")


def _mark(result: Result, timeout: int) -> Result:
    cells = result.work.cells
    stopped: dict[int, str] = {}
    # A cell that hangs or kills the kernel is left out of a fresh run, so it costs only itself.
    while culprit := _run(cells, stopped, timeout):
        stopped.update([culprit])
    for index, cell in enumerate(cells):
        errors = [output for output in cell.outputs if output.output_type == "error"]
        message = stopped.get(index, "")
        if errors and not message:
            message = f"{errors[0].ename}: {errors[0].evalue}".removeprefix("CheckFailed: ")[:500]
        if index in stopped or (message and not is_check(cell)):
            result.work.notes.append(f"{cell.metadata.title}: {' '.join(message.split())}")
        if is_check(cell):
            # nbgrader would count a mere warning as a failure.
            cell.outputs = [output for output in cell.outputs if output.output_type != "stream"]
            result.marks[label(cell)] = 0 if message else determine_grade(cell)[0] or 0
            if message:
                result.messages[label(cell)] = message
        cell.outputs = []
    return result


class _Kernel(Execute):  # type: ignore[misc]
    finished = -1

    def on_cell_executed(self, **arguments: Any) -> None:
        payload = arguments["execute_reply"]["content"].get("payload", [])
        if any(item.get("source") == "ask_exit" for item in payload):
            raise DeadKernelError("exit() was called")
        super().on_cell_executed(**arguments)
        self.finished = arguments["cell_index"]


def _run(
    cells: list[NotebookNode], stopped: dict[int, str], timeout: int
) -> tuple[int, str] | None:
    """Run all but the ``stopped`` cells. Returns the cell that ended the run early, and why."""
    order = [i for i, cell in enumerate(cells) if i not in stopped and cell.source.strip()]
    kernel = _Kernel(kernel_name="python3", timeout=timeout, interrupt_on_timeout=False, log=_QUIET)
    kernel.nb, kernel.shutdown_kernel = nbformat.v4.new_notebook(), "immediate"
    kernel.nb.cells = [cells[i] for i in order]
    kernel.iopub_timeout = timeout
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if os.name == "posix":  # kernels that start together can race for a TCP port
            kernel.config.KernelManager.merge(Config(transport="ipc", ip=f"{folder}/.kernel"))
        try:
            kernel.execute(
                cwd=folder,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "NBGRADER_EXECUTION": "autograde"},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        except CellTimeoutError:
            return order[kernel.finished + 1], f"stopped after {timeout} s (an endless loop?)"
        except DeadKernelError:
            return order[kernel.finished + 1], "Python exited or ran out of memory"
    return None
