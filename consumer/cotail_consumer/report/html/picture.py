"""One finding as SVG paths: the cloud of its history, the edge of the usual, and the host."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from cotail_consumer.common.arrays import Floats, Mask
from cotail_consumer.findings.history import Past
from cotail_consumer.findings.periods import runs
from cotail_consumer.findings.rule import Standard
from cotail_consumer.report.html.axes import Axis, Frame
from cotail_consumer.report.scene import Cloud, factors_on_a_grid, titles
from cotail_consumer.report.story import Story

MOST_PICTURES = 12

_HEIGHT = 190
_BINS = 30
_SHADES = 4
_GRID = 96, 60


@dataclass(frozen=True)
class Picture:
    frame: Frame
    cloud: list[str]  # a path for each shade, the faintest first
    unusual: str
    edge: str
    host: tuple[float, float]
    usual: tuple[float, float]

    @classmethod
    def of(cls, story: Story, standard: Standard) -> Self:
        hit, cloud = story.hit, _cloud_of(standard.past)
        assert hit.usual
        ranges = cloud.ranges([hit.x, hit.usual[0]], [hit.y, hit.usual[1]])
        named = zip(titles(story.watch, story.signal), ranges, strict=True)
        x, y = (Axis.log(title, *ends) for title, ends in named)
        frame = Frame(x, y, _HEIGHT)

        xs, ys = (np.geomspace(*ends, n + 1) for ends, n in zip(ranges, _GRID, strict=True))
        middles = (np.sqrt(edges[1:]) * np.sqrt(edges[:-1]) for edges in (xs, ys))
        unusual = factors_on_a_grid(standard, hit.host, *middles) > 1
        depth = np.log(np.maximum(cloud.counts, 1)) / np.log(max(cloud.counts.max(initial=0), 10))
        shade = np.where(cloud.counts < 0.5, -1, (depth * _SHADES).clip(0, _SHADES - 1) // 1).T
        around = cloud.x_edges - 0.5, cloud.y_edges - 0.5  # so that a count of 3 is drawn around 3
        return cls(
            frame,
            [_area(frame, *around, shade == n) for n in range(_SHADES)],
            _area(frame, xs, ys, unusual),
            "".join(_outline(frame, xs, ys, unusual)),
            frame.at(hit.x, hit.y),
            frame.at(*hit.usual),
        )


@lru_cache(maxsize=2 * MOST_PICTURES)
def _cloud_of(past: Past) -> Cloud:
    return Cloud.of(past.summary, _BINS)


def _area(frame: Frame, xs: Floats, ys: Floats, cells: Mask) -> str:
    """`cells` are by y and then x, and lie between those edges."""
    boxes = (frame.box(xs[a], xs[b], ys[row], ys[row + 1]) for row, a, b in _stretches(cells))
    return "".join(boxes)


def _outline(frame: Frame, xs: Floats, ys: Floats, cells: Mask) -> Iterator[str]:
    for row, a, b in _stretches(cells[1:] != cells[:-1]):
        yield f"M{frame.across(xs[a])} {frame.down(ys[row + 1])}H{frame.across(xs[b])}"
    for column, a, b in _stretches((cells[:, 1:] != cells[:, :-1]).T):
        yield f"M{frame.across(xs[column + 1])} {frame.down(ys[a])}V{frame.down(ys[b])}"


def _stretches(cells: Mask) -> Iterator[tuple[int, int, int]]:
    """The row, start and stop of each stretch of cells that are set."""
    for number, row in enumerate(cells.astype(np.int64)):
        yield from ((number, run.start, run.stop) for is_set, run in runs(row) if is_set)
