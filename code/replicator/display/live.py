"""An explorer for a running notebook: widgets that draw afresh at every move."""

import base64
import io
from html import escape
from typing import Any

import ipywidgets as widgets

from replicator.display.controls import Control, Slider
from replicator.display.frames import Drawing


def live_explorer(drawing: Drawing) -> Any:
    """A box of widgets above one picture, which is redrawn in place."""
    inputs = [_input(control) for control in drawing.controls.values()]
    picture = widgets.HTML()

    def redraw() -> None:
        frame = drawing.frame([widget.index for widget in inputs])
        if isinstance(frame, str):
            picture.value = _sentence(frame)
            return
        buffer = io.BytesIO()
        frame.save(buffer, "png", compress_level=1)
        picture.value = (
            f'<img src="data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}" '
            f'alt="{escape(drawing.alt)}" style="max-width:100%">'
        )

    def on_change(change: object) -> None:
        try:
            redraw()
        except Exception as error:  # a callback has no cell to show a traceback in
            picture.value = _sentence(f"Drawing failed with {type(error).__name__}: {error}")

    redraw()
    rows = []
    for control, widget in zip(drawing.controls.values(), inputs, strict=True):
        widget.observe(on_change, "index")
        row = [widget]
        if isinstance(control, Slider) and control.play:
            play = widgets.Play(value=control.start, max=len(control.values) - 1, interval=500)
            widgets.link((play, "value"), (widget, "index"))
            row.append(play)
        rows.append(widgets.HBox(row))
    return widgets.VBox([*rows, picture])


def _input(control: Control) -> Any:
    common = {
        "options": control.texts,
        "index": control.start,
        "description": control.label,
        "style": {"description_width": "initial"},
        "layout": {"width": "28em"},
    }
    if isinstance(control, Slider):
        return widgets.SelectionSlider(continuous_update=False, **common)
    return widgets.Dropdown(**common)


def _sentence(text: str) -> str:
    return f'<p role="status" class="tex2jax_ignore mathjax_ignore">{escape(text)}</p>'
