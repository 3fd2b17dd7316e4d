"""Tables for the terminal."""

from collections.abc import Sequence


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """An aligned Markdown table, less its empty columns. Those after `text_columns` align right."""
    columns = []
    for index, cells in enumerate(zip(header, *rows, strict=True)):
        if any(cells[1:]):
            width, is_text = max(3, *map(len, cells)), index < text_columns
            padded = [cell.ljust(width) if is_text else cell.rjust(width) for cell in cells]
            columns.append([padded[0], "-" * (width - 1) + ("-" if is_text else ":"), *padded[1:]])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))


def shown(value: float | None, pattern: str = ".2f") -> str:
    return "" if value is None else format(value, pattern)
