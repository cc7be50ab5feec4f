"""The two kinds of table that commands print."""

from rich import box
from rich.table import Column, Table
from rich.text import Text


def table(*columns: str, title: str = "") -> Table:
    """An empty table, with names at the left and numbers at the right."""
    made = Table(
        title=Text(title, "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        padding=(0, 1, 0, 0),
        show_edge=False,
    )
    for column in columns:
        made.add_column(
            column, justify="right" if made.columns and column else "left", overflow="fold"
        )
    return made


def glossary(items: dict[str, Text], style: str = "") -> Table:
    grid = Table.grid(Column(no_wrap=True), Column(overflow="fold"), padding=(0, 2))
    for term, text in items.items():
        grid.add_row(Text(term, "bold"), text, style=style)
    return grid
