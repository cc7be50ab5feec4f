"""λ over the level for the four tails, and the copula as a heat map. It needs the extra `plot`."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cotail import CopulaSummary
from cotail_consumer.common.arrays import Floats
from cotail_consumer.config.model import duration_text
from cotail_consumer.report import advice, wording
from cotail_consumer.report.exact import Exact
from cotail_consumer.report.figures import Row, level_label, reportable
from cotail_consumer.report.timeline import TimeSpan

BLUE, GREY, ORANGE, RED = "#1f5fa8", "#6b7280", "#d97706", "#c81e1e"
_GREEN = "#15803d"
_EMPTY = "#d4d4d4"
_STYLE: Any = {
    "text.parse_math": False,  # Field names are the user's, and may hold a $.
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "grid.color": "#e5e7eb",
}
# Each tail sits where its corner of the heat map is.
_LAYOUT: Any = [["low_high", "upper"], ["lower", "high_low"]]
_BIN_EDGES = [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.25]
_LONGEST_NAME = 24
_ROOM_IN_A_TITLE = 18


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # A name may be in a script that the font lacks. It shows as boxes, and the table has it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def render(
    summary: CopulaSummary,
    x: str,
    y: str,
    form: str,
    exact: Exact | None = None,
    timeline: tuple[Sequence[TimeSpan], Sequence[Row]] | None = None,
) -> bytes:
    """The plot as a "png", "svg" or "pdf" file. A timeline is the spans, and the rows to follow."""
    x, y = (name if len(name) <= _LONGEST_NAME else f"…{name[-_LONGEST_NAME:]}" for name in (x, y))
    with styled():
        heights = [2.8, 5.6] if timeline else [5.6]
        figure = Figure(figsize=(12, sum(heights)), layout="constrained")
        grid = figure.add_gridspec(len(heights), 2, width_ratios=[1.1, 1], height_ratios=heights)
        if timeline:
            _draw_timeline(figure.add_subfigure(grid[0, :]), *timeline)
        _draw_curves(figure.add_subfigure(grid[-1, 0]), summary, x, y, exact)
        _draw_copula(figure.add_subfigure(grid[-1, 1]), summary, x, y)
        figure.savefig(file := io.BytesIO(), format=form, dpi=130)
    return file.getvalue()


def density(summary: CopulaSummary) -> tuple[Floats, Floats]:
    """Bin edges that crowd towards both ends, and each bin's pairs over what independence gives."""
    low = reportable(_BIN_EDGES, summary.count)
    edges = np.array([0, *low, 0.5, *(1 - np.array(low[::-1])), 1])
    copula = np.zeros((len(edges), len(edges)))
    copula[1:, 1:] = [[summary.copula(u, v).value for v in edges[1:]] for u in edges[1:]]
    share = np.diff(np.diff(copula, axis=0), axis=1)
    share[share * summary.count < 1e-3] = 0  # What rounding leaves in an empty bin.
    return edges, share / np.outer(np.diff(edges), np.diff(edges))


def _draw_timeline(figure: SubFigure, spans: Sequence[TimeSpan], followed: Sequence[Row]) -> None:
    axes = figure.subplots()
    # Each span is a step, and a NaN after it keeps the line from crossing a gap.
    times = np.array([(span.start, span.end, span.end) for span in spans], "datetime64[s]").ravel()
    for like, colour in zip(followed, (BLUE, ORANGE, _GREEN, GREY), strict=False):
        figures = np.full((3, len(spans), 3), np.nan)
        for at, span in enumerate(spans):
            if row := span.row_like(like):
                figures[:, at, :2] = [[row.estimate.value], [row.estimate.low], [row.estimate.high]]
        value, low, high = figures.reshape(3, -1)
        axes.plot(times, value, color=colour, label=f"{like.tail}, {wording.size(like)}")
        axes.fill_between(times, low, high, color=colour, alpha=0.25, linewidth=0)
    fired = np.array([(bool(span.alerts), bool(span.alerts), False) for span in spans]).ravel()
    label = "the shipped alert fires" if fired.any() else "the shipped alert never fires"
    axes.fill_between(times, 0, 1, fired, color=RED, alpha=0.2, linewidth=0, label=label)
    axes.set(ylim=(-0.04, 1.04), ylabel="λ", xlabel=spans[0].zone)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    axes.grid()
    figure.suptitle(f"λ in each {duration_text(spans[0].end - spans[0].start)}", fontweight="bold")
    figure.legend(loc="outside right center", frameon=False)


def _draw_curves(
    figure: SubFigure, summary: CopulaSummary, x: str, y: str, exact: Exact | None
) -> None:
    panels = figure.subplot_mosaic(_LAYOUT, sharex=True, sharey=True)
    names = (x, y) if len(x + y) <= _ROOM_IN_A_TITLE else ("x", "y")
    for tail, curve in advice.curves(summary).items():
        panels[tail].set_title(f"{tail}: {advice.meaning(tail, *names)}")
        _draw_curve(panels[tail], curve, exact)
    legend = "" if names == (x, y) else f"\nx is {x}, y is {y}"
    figure.suptitle(f"Tail dependence of {summary.count:,} pairs{legend}", fontweight="bold")
    for tail in _LAYOUT[1]:
        panels[tail].set_xlabel("level: the tail's share of all pairs")
    for tail, _ in _LAYOUT:
        panels[tail].set_ylabel("λ")
    entries = {
        label: handle
        for axes in panels.values()
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)


def _draw_curve(axes: Axes, curve: Sequence[Row], exact: Exact | None) -> None:
    level = np.array([row.level for row in curve])
    value, low, high = np.array(
        [(r.estimate.value, r.estimate.low, r.estimate.high) for r in curve]
    ).T
    axes.plot(level, value, color=BLUE, linewidth=1.5, label="λ")
    axes.fill_between(
        level, low, high, color=BLUE, alpha=0.25, linewidth=0, label="guaranteed band"
    )
    smooth = np.geomspace(level[0], level[-1])
    axes.plot(smooth, smooth, "--", color=GREY, linewidth=1, label="if independent")
    if exact:
        truth = [exact.tail_dependence(row.tail, row.k) for row in curve]
        axes.plot(level, truth, ".", color="black", markersize=3.5, label="by sorting")
    if (tied := np.array([row.mostly_ties for row in curve])).any():
        axes.plot(level[tied], value[tied], "x", color=GREY, markersize=5, label="ties decide it")
    if flat := advice.plateau(curve):
        point = (middle := flat[len(flat) // 2]).level, middle.estimate.value
        axes.plot(*point, "o", color=ORANGE, markersize=6, label="suggested level")

    axes.set(xscale="log", ylim=(-0.04, 1.04))
    if level[-1] / level[0] < 100:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: _short(at)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid()


def _draw_copula(figure: SubFigure, summary: CopulaSummary, x: str, y: str) -> None:
    edges, ratio = density(summary)
    axes = figure.subplots()
    mesh = axes.pcolormesh(np.where(ratio, ratio, np.nan).T, cmap="RdBu_r", norm=LogNorm(0.01, 100))
    axes.set_facecolor(_EMPTY)
    figure.legend([Patch(color=_EMPTY)], ["no pairs"], loc="outside lower center", frameon=False)
    labels = ["min", *(f"{_short(100 * edge)}%" for edge in edges[1:-1]), "max"]
    axes.set_xticks(range(len(edges)), labels, rotation=60, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(edges)), labels)
    axes.set(xlabel=f"percentile of {x}", ylabel=f"percentile of {y}")
    figure.suptitle("Copula, stretched at both ends", fontweight="bold")

    bar = figure.colorbar(mesh, extend="both", label="pairs, against independence")
    bar.set_ticks([0.01, 0.1, 1, 10, 100], labels=["×0.01", "×0.1", "same", "×10", "×100"])
    bar.minorticks_off()


def _short(number: float) -> str:
    return level_label(float(f"{number:.6g}")).removesuffix(".0")
