"""Drawing a sweep's plots. What they hold is settled in `charts.py`."""

import textwrap
import warnings
from collections import defaultdict
from itertools import cycle, repeat
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator
from matplotlib.transforms import BboxTransformTo, ScaledTranslation

from orchestrator.experiments.charts import Panel, Point, Section, charts_of
from orchestrator.experiments.spec import Spec
from orchestrator.experiments.store import Store
from orchestrator.strategies.catalogue import STRATEGIES

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#000000")
COLOURS = dict(zip(STRATEGIES, cycle(_PALETTE))) | {"auto": "#5e3c99"}
# Strategies often tie, and hollow markers of different shapes stay visible on top of each other.
# There is one more shape than colours, so that a long legend does not repeat a pair.
_SHAPES = "os^vD+x*p"
_MARKERS = dict(zip(STRATEGIES, cycle(_SHAPES))) | {"auto": "h"}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.2,
    "axes.formatter.useoffset": False,
    # A dollar sign in a user's name would start a formula.
    "text.parse_math": False,
}

# Lengths are in inches. The layout is by hand, since the notes' length decides the figure's height.
_WIDTH = 11.0
_EDGE = 0.15
_LINE = 0.19
_AXES_HEIGHT = 2.7
_LEFT_OF_AXES = 0.7
_BELOW_AXES = 0.55
_LETTERS_AN_INCH = 14
_MOST_COLUMNS = 3


class _SeriesStyle(NamedTuple):
    """How one series is told from the others."""

    colour: str
    marker: str
    size: float = 6


def draw_all(spec: Spec, store: Store, directory: Path) -> list[Path]:
    drawn = []
    with rc_context(_STYLE), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which needs no warning for each letter.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for name, sections in charts_of(spec, store).items():
            figure_of(sections).savefig(path := directory / f"{name}.png")
            drawn.append(path)
    return drawn


def figure_of(sections: list[Section]) -> Figure:
    page = _Page()
    for section in sections:
        page.write(section.heading, is_heading=True)
        styles = _styles(section.panels)
        handles: dict[str, Line2D] = {}
        for start in range(0, len(section.panels), _MOST_COLUMNS):
            panels = section.panels[start : start + _MOST_COLUMNS]
            row = page.add_axes([panel.title for panel in panels])
            for panel, axes in zip(panels, row, strict=True):
                if panel.kind == "tradeoff" and axes is not row[0]:
                    # On one scale, the gap between the two meanings of "no error" shows.
                    axes.sharey(row[0])
                handles |= _draw(axes, panel, styles)
        page.add_legend(handles)
        for note in section.notes:
            page.write(note)
    return page.finish()


class _Page:
    """A figure that is filled from the top down, and is then cut to the height that was used."""

    def __init__(self) -> None:
        self._figure = Figure(dpi=100)
        # Inches from the top left corner, which hold whatever the final height. Downwards is negative.
        top_left = ScaledTranslation(0, 1, BboxTransformTo(self._figure.bbox))
        self._inches = self._figure.dpi_scale_trans + top_left
        self._used = 0.0
        self._boxes: dict[Axes, tuple[float, float, float]] = {}
        """For each axes: its left, its bottom measured from the top, and its width."""

    def write(self, text: str, *, is_heading: bool = False) -> None:
        self._used += _EDGE if is_heading else 0
        for line in _wrapped(text, (_WIDTH - 2 * _EDGE) * (0.75 if is_heading else 1)):
            self._used += _LINE
            self._figure.text(
                _EDGE,
                -self._used,
                line,
                transform=self._inches,
                fontsize=11 if is_heading else 9,
                fontweight="bold" if is_heading else "normal",
                color="black" if is_heading else "#333333",
            )

    def add_axes(self, titles: list[str]) -> list[Axes]:
        """A row of axes, side by side."""
        column = _WIDTH / len(titles)
        width = column - _LEFT_OF_AXES - _EDGE
        wrapped = [_wrapped(title, width) for title in titles]
        self._used += _EDGE + _LINE * max(map(len, wrapped)) + _AXES_HEIGHT
        row = []
        for at, lines in enumerate(wrapped):
            axes = self._figure.add_axes((0, 0, 1, 1))
            axes.set_title("\n".join(lines), y=1)
            self._boxes[axes] = (at * column + _LEFT_OF_AXES, self._used, width)
            row.append(axes)
        self._used += _BELOW_AXES
        return row

    def add_legend(self, handles: dict[str, Line2D]) -> None:
        if not handles:
            return
        columns = max(1, int(_WIDTH / (0.65 + max(map(len, handles)) / _LETTERS_AN_INCH)))
        self._figure.legend(
            handles.values(),
            handles,
            loc="upper center",
            bbox_to_anchor=(_WIDTH / 2, -self._used),
            bbox_transform=self._inches,
            borderaxespad=0,
            ncols=columns,
            frameon=False,
        )
        self._used += _LINE * -(-len(handles) // columns) + 0.1

    def finish(self) -> Figure:
        height = self._used + _EDGE
        self._figure.set_size_inches(_WIDTH, height)
        for axes, (left, bottom, width) in self._boxes.items():
            axes.set_position((left / _WIDTH, 1 - bottom / height, width / _WIDTH, _AXES_HEIGHT / height))
        return self._figure


def _wrapped(text: str, inches: float) -> list[str]:
    return textwrap.wrap(text, int(inches * _LETTERS_AN_INCH))


def _styles(panels: list[Panel]) -> dict[str, _SeriesStyle]:
    names = dict.fromkeys(name for panel in panels for name in panel.series)
    kinds = {panel.kind for panel in panels}
    if "screening" in kinds:
        return dict(zip(names, map(_SeriesStyle, cycle(_PALETTE), cycle(_SHAPES)), strict=False))
    if "runs" in kinds:
        # These series are values of γ, which must not pass for the strategies in the same picture.
        shades = (to_hex(colormaps["plasma"](0.85 * at / len(names))) for at in range(len(names)))
        return dict(zip(names, map(_SeriesStyle, shades, cycle(_SHAPES), repeat(4)), strict=True))
    # A circle of the same size would hide inside a square.
    return {
        name: _SeriesStyle(COLOURS[name], _MARKERS[name], 9 if _MARKERS[name] == "o" else 6) for name in names
    }


def _draw(axes: Axes, panel: Panel, styles: dict[str, _SeriesStyle]) -> dict[str, Line2D]:
    """Returns the entries for the legend."""
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    handles = {}
    for name, points in panel.bounds.items():
        colour = styles[name].colour if name in styles else "black"
        (handles[name],) = axes.plot(*_coordinates(points), color=colour, linewidth=1.2)
    for name, points in panel.series.items():
        colour, marker, size = styles[name]
        (handles[name],) = axes.plot(
            *_coordinates(points),
            color=colour,
            marker=marker,
            fillstyle="none",
            markersize={"rounds": 4, "tradeoff": 1.4 * size}.get(panel.kind, size),
            linestyle="none" if panel.kind in ("runs", "tradeoff") else "-",
            linewidth=1.2,
        )
        if panel.kind == "rounds":
            # The line has drawn the smallest marker, which is for the fewest slots.
            for at, (x, y, _) in enumerate(points[1:], 1):
                grown = 4 + 7 * at / (len(points) - 1)
                axes.plot(x, y, color=colour, marker=marker, fillstyle="none", markersize=grown)
    if panel.kind == "tradeoff":
        _label_gammas(axes, panel)
    elif panel.kind == "rounds":
        _spread_rounds(axes)
    elif panel.kind == "screening":
        axes.set_xlim(0, 1.02)
        for accuracy in {point.setting for points in panel.series.values() for point in points}:
            axes.axhline(accuracy or 0, color="black", linestyle=":", linewidth=1)
    return handles


def _coordinates(points: list[Point]) -> tuple[list[float], list[float]]:
    return [point.x for point in points], [point.y for point in points]


def _label_gammas(axes: Axes, panel: Panel) -> None:
    """Points that lie close share a label, which names their strategies only if their γ differ."""
    near_x = 0.12 * axes.dataLim.width
    near_y = 0.12 * axes.dataLim.height
    spots: dict[tuple[float, float], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, points in panel.series.items():
        for x, y, gamma in points:
            near = (spot for spot in spots if abs(spot[0] - x) < near_x and abs(spot[1] - y) < near_y)
            spots[next(near, (x, y))][name].append(f"{gamma:g}")
    for spot, gammas in spots.items():
        labels = {name: f"γ = {', '.join(each)}" for name, each in gammas.items()}
        distinct = set(labels.values())
        lines = distinct if len(distinct) == 1 else [f"{name}: {label}" for name, label in labels.items()]
        axes.annotate("\n".join(lines), spot, xytext=(9, 8), textcoords="offset points", fontsize=8)
    axes.margins(0.14)


def _spread_rounds(axes: Axes) -> None:
    """A logarithmic axis, if the rounds span enough for it to have ticks."""
    least, most = axes.dataLim.intervalx
    if most > 5 * least:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    axes.margins(0.08)
