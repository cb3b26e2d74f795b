"""A plot drawn with characters."""

import re

import numpy as np

from regcli.errors import printable
from regcli.report.types import Plot


def draw(plot: Plot, width: int) -> list[str]:
    from uniplot import plot_to_string

    points = next(layer for layer in plot.layers if layer.kind == "points")
    lines = [layer for layer in plot.layers if layer.kind == "guide" and np.ptp(layer.y) > 0]
    finite = np.isfinite(points.x) & np.isfinite(points.y)
    if not finite.any():
        return []
    # The guide is dotted, so that it can be told from the points without colour.
    dotted = [np.linspace([line.x[0], line.y[0]], [line.x[-1], line.y[-1]], 12).T for line in lines]
    text = plot_to_string(
        xs=[*(line[0] for line in dotted), points.x[finite]],
        ys=[*(line[1] for line in dotted), points.y[finite]],
        width=max(min(width, 100) - 14, 10),
        height=12,
        color=False,
        character_set="ascii",
        force_ascii_characters=["·"] * len(lines) + ["o"],
        x_gridlines=[],
        y_gridlines=[] if lines else [0],
    )
    rows = [re.sub(r"\x1b\[[0-9;]*m", "", row).rstrip() for row in text.splitlines()]
    return [*rows, printable(f"across: {plot.x_label}; up: {plot.y_label}")[:width]]
