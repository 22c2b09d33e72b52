"""Tables of text, as the terminal and the report both show them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text


class Table(NamedTuple):
    """The first ``text_columns`` are aligned left, and the others right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    text_columns: int = 1


def _text(cell: str) -> Text:
    """A name stays text: neither rich's markup nor a terminal's escape codes act."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", cell))


def print_table(table: Table) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = 200
    grid = rich.table.Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for i, name in enumerate(table.header):
        left = i < table.text_columns
        grid.add_column(_text(name), justify="left" if left else "right", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(_text, row))
    console.print(_text(table.title), style="bold", soft_wrap=True)
    console.print(grid)
    for note in table.notes:
        console.print(_text(note), soft_wrap=True)
    console.print()
