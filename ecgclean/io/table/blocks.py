"""Tables that were recorded in blocks, as LabChart's are: one record, with a gap for each pause."""

from __future__ import annotations

import numpy as np

from ecgclean.core.samples import FloatArray, LazySamples, Samples
from ecgclean.io.table.body import Body
from ecgclean.io.table.clock import plain_step
from ecgclean.io.table.columns import Role
from ecgclean.io.table.grid import Grid
from ecgclean.io.table.layout import Layout
from ecgclean.io.table.rows import Block

_STAND_IN_PAUSE_S = 1.0  # long enough that no filter joins the blocks, nor a reader takes them for one
_MOST_PAUSED_SAMPLES = 2_000_000  # in all pauses together; a table of the result has a row for each


def paused_blocks(layout: Layout, body: Body) -> list[Block]:
    """The blocks before which the table's own time or index does not tell how long the pause was."""
    axis = next((body.values[column] for column in layout.columns if column.is_axis and column in body.filled), None)
    return [
        block
        for block in body.blocks
        if axis is None or block.start_s is not None or not np.diff(axis[block.row - 1 : block.row + 1])[0] > 0
    ]


class Unpaused(LazySamples):
    """Time stamps as they would be if each of the `blocks` followed the one before without a pause."""

    def __init__(self, stamps: Samples, blocks: list[Block]) -> None:
        self._stamps = stamps
        self._rows = np.array([block.row for block in blocks])
        usual = plain_step(np.diff(stamps[: min(max(2, blocks[0].row), 4096)]))
        self._shifts = np.cumsum([0, *(usual - np.diff(stamps[row - 1 : row + 1])[0] for row in self._rows.tolist())])

    def __len__(self) -> int:
        return len(self._stamps)

    def read(self, start: int, stop: int) -> FloatArray:
        shifts: FloatArray = self._shifts[np.searchsorted(self._rows, np.arange(start, stop), side="right")]
        return self._stamps[start:stop] + shifts


def with_pauses(grid: Grid, fs: float, blocks: list[Block], layout: Layout, body: Body) -> tuple[Grid, str]:
    """The grid with a gap before each block, and a warning that says so."""
    missing = dict(zip(grid.rows[1:].tolist(), np.diff(grid.samples - grid.rows).tolist(), strict=True))
    earlier = Block(0, 0, layout.preamble.start_s)
    room, stand_ins = max(_MOST_PAUSED_SAMPLES, grid.row_count), 0
    for block in blocks:
        lasted = int(np.diff(grid.places(np.array([earlier.row, block.row])))[0])
        pause = _seconds_between(earlier, block, layout, body) * fs - lasted
        if not -0.5 < pause <= room:
            pause, stand_ins = min(_STAND_IN_PAUSE_S * fs, max(1, room)), stand_ins + 1
        if samples := round(pause):
            missing[block.row] = missing.get(block.row, 0) + samples
        room, earlier = room - samples, block
    warning = (
        f"The table holds {len(blocks) + 1:,} blocks, the second from line {blocks[0].line}. "
        "They were read as one record, with a gap for each pause."
    )
    if stand_ins:
        warning += (
            f" {stand_ins:,} pause(s) of unknown or too great a length became {_STAND_IN_PAUSE_S:g} s, "
            "so later times are not those of the recording."
        )
    after, sizes = np.array(sorted(missing.items()), dtype=np.int64).reshape(-1, 2).T
    return Grid.with_gaps(grid.row_count, after, sizes), warning


def _seconds_between(earlier: Block, later: Block, layout: Layout, body: Body) -> float:
    """From the first row of one block to that of the next; NaN if they do not say when they start."""
    if earlier.start_s is None or later.start_s is None:
        return np.nan
    seconds = later.start_s - earlier.start_s
    for column in layout.columns:
        if column.role is Role.TIME and column in body.filled:
            first, last, next_first = (
                body.values[column][row : row + 1][0] for row in (earlier.row, later.row - 1, later.row)
            )
            # Time that starts again counts from each block's start, and an export may begin later than that.
            return float(seconds + next_first - first) if next_first <= last else seconds
    return seconds
