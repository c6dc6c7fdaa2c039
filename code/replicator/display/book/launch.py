"""The Binder link and the notebook download at the top of each page."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sphinx.application import Sphinx
from sphinx.errors import ConfigError

_ADDRESS = re.compile(
    r"(?:(?:https?|ssh|git)://(?:[^/]*@)?(?P<host>[\w.-]+)(?::\d+)?/|[\w.-]+@(?P<ssh>[\w.-]+):)"
    r"(?P<path>[\w.~-]+(?:/[\w.~-]+?)+)(?:\.git)?/?"
)


def setup(app: Sphinx) -> None:
    """Find the repository, and add the buttons to every notebook page."""
    app.add_config_value("replicator_binder", binder_url(Path(app.srcdir)), "html")
    # The theme makes its list of buttons at priority 500, and the download menu at 501.
    app.connect("html-page-context", _add_buttons, priority=500)


def binder_url(root: Path) -> str:
    """Binder's address for the book in ``root``, or "" if its repository is unknown.

    The repository is ``BOOK_REPOSITORY`` in the environment, which may end in ``#branch``, or else
    the git remote ``origin`` if that is on GitHub or GitLab.
    """
    setting = os.environ.get("BOOK_REPOSITORY", "")
    address, _, branch = (setting or _origin(root)).partition("#")
    match = _ADDRESS.fullmatch(address)
    if match is None or ("github.com" in match.groups() and match["path"].count("/") > 1):
        if setting:
            raise ConfigError("BOOK_REPOSITORY must look like https://github.com/owner/name")
        return ""
    host, path = match["host"] or match["ssh"], match["path"]
    if host == "github.com":
        repository = f"gh/{path}"
    elif host == "gitlab.com":
        repository = f"gl/{quote(path, safe='')}"
    elif setting:
        repository = f"git/{quote(address, safe='')}"
        if "@" in address:
            raise ConfigError("BOOK_REPOSITORY is published, so it must not hold a user name")
    else:
        return ""  # an unknown host may be private, where Binder cannot reach
    return f"https://mybinder.org/v2/{repository}/{quote(branch or 'HEAD', safe='')}"


def _origin(root: Path) -> str:
    if shutil.which("git") is None:
        return ""
    command = ["git", "-C", str(root), "remote", "get-url", "origin"]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


def _add_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], _: object) -> None:
    if "kernelspec" not in app.env.metadata.get(page, {}):
        return
    if context["page_source_suffix"] != ".ipynb":  # otherwise the source is the download
        download = Path(app.outdir, "_sources", f"{page}.ipynb")
        download.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(Path(app.outdir).parent / "jupyter_execute" / f"{page}.ipynb", download)
        context["ipynb_source"] = f"{page}.ipynb"
    if app.config.replicator_binder:
        path = quote(page + context["page_source_suffix"])
        context["header_buttons"].append(
            {
                "type": "link",
                "url": f"{app.config.replicator_binder}?urlpath=lab/tree/{path}",
                "tooltip": "Run this page on Binder",
                "icon": "fas fa-rocket",
                "label": "launch-binder",
            }
        )
