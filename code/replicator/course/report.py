"""The files that grading writes: marks, feedback, and the written answers with their guide."""

import csv
import io
import re
from pathlib import PurePosixPath

from jinja2 import Environment, PackageLoader

from .assignment import Assignment
from .grading import Result

_PAGES = Environment(loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
_COPY = re.compile(r"(\s*\(\d+\)|[ -]+copy ?\d*)+$", re.IGNORECASE)


def note_repeats(results: list[Result]) -> int:
    """Note, and count, the files that may be a student's second.

    A file is matched by the name inside it, or failing that by its own name less any ``(1)``.
    """
    names = [result.work.name.casefold() for result in results]
    stems = [_COPY.sub("", result.file.casefold().removesuffix(".ipynb")) for result in results]
    count = 0
    for i, result in enumerate(results):
        keys = names if names[i] else stems
        if others := [r.file for k, r in enumerate(results) if k != i and keys[k] == keys[i]]:
            more = f" and {len(others) - 3} more" if len(others) > 3 else ""
            result.work.notes.append(f"same name as {', '.join(others[:3])}{more}")
            count += 1
    return count


def files(assignment: Assignment, results: list[Result]) -> dict[str, bytes]:
    """The contents of each file to write, by its path in the output folder."""
    written = _PAGES.get_template("written.html").render(assignment=assignment, results=results)
    texts, rows = {"written.html": written}, []
    for result in results:
        stem = re.sub(r"[^\w ().=-]", "_", str(PurePosixPath(result.file).with_suffix("")))
        stem = stem.encode()[:200].decode(errors="ignore")
        page, taken = f"feedback/{stem}.html", {name.casefold() for name in texts}
        while page.casefold() in taken:
            page = page.removesuffix(".html") + "_.html"
        texts[page] = _PAGES.get_template("feedback.html").render(assignment=assignment, r=result)
        rows.append([*_row(assignment, result), page])

    parts = [f"{name} ({p:g})" for name, p in (assignment.checks | assignment.written).items()]
    automatic = f"automatic ({sum(assignment.checks.values()):g})"
    table = io.StringIO()
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_literal, ["student", "file", automatic, *parts, "notes", "feedback"]))
    writer.writerows(map(_literal, row) for row in rows)
    texts["marks.csv"] = "\ufeff" + table.getvalue()  # the mark tells Excel that this is UTF-8
    return {name: text.encode(errors="replace") for name, text in texts.items()}


def _row(assignment: Assignment, result: Result) -> list[str | float]:
    """Marks are left empty where the instructor must decide."""
    work, marks = result.work, result.marks
    blank = [name for name, text in work.written.items() if not (text or work.remarks)]
    return [
        result.student,
        result.file,
        sum(marks.values()) if marks else "",
        *(marks.get(name, "") for name in assignment.checks),
        *(0 if name in blank else "" for name in assignment.written),
        "; ".join(work.notes),
    ]


def _literal(value: str | float) -> str | float:
    """Keep a spreadsheet from taking text for a formula."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return int(value) if value == int(value) else round(value, 6)
