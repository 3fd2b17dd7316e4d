"""Learning curves, as a table and a picture."""

import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from retailopt.files.writing import csv_text, write_atomically


def save_curves(folder: Path, history: Sequence[dict[str, float]]) -> None:
    """`history` has a row for each epoch."""
    rows = [[round(value, 7) for value in row.values()] for row in history]
    write_atomically(folder / "curves.csv", csv_text(list(history[0]), rows))
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name in history[0]:
        if name.startswith(("training", "validation")):
            axes.plot([row["epoch"] for row in history], [row[name] for row in history], ".-", label=name)
    axes.set(xlabel="epoch", ylabel="loss", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend()
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    write_atomically(folder / "curves.png", picture.getvalue())
