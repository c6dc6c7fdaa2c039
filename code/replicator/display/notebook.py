"""What differs between a live notebook and one that runs to become a web page."""

import os
from typing import Any

from IPython.core.getipython import get_ipython
from IPython.display import Markdown, display
from matplotlib_inline.backend_inline import set_matplotlib_formats

#: The environment variable that the book's build sets for its kernels.
STATIC = "REPLICATOR_STATIC"


def is_live() -> bool:
    """Whether a reader sits in front of a running kernel."""
    return hasattr(get_ipython(), "kernel") and not os.environ.get(STATIC)


def prepare_notebook() -> None:
    """Under a kernel, make figures sharp, and captioned as they are on the web page."""
    shell = get_ipython()
    if shell is None or not hasattr(shell, "kernel"):
        return
    set_matplotlib_formats("retina")
    if is_live() and _show_caption not in shell.events.callbacks["post_run_cell"]:
        shell.events.register("post_run_cell", _show_caption)


def _show_caption(result: object) -> None:
    # JupyterLab ignores the caption in a cell's metadata, but sends it along with the code.
    shell: Any = get_ipython()
    metadata = shell.kernel.get_parent().get("metadata", {})
    caption = metadata.get("mystnb", {}).get("figure", {}).get("caption")
    if caption and getattr(result, "success", False):
        display(Markdown(f"**Figure.** {caption}"))
