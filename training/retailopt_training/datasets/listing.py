"""Which sequences of a data set to read: all that are under a folder, or those that a list names."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from retailopt.cli.console import warn
from retailopt.errors import InputError
from retailopt.files.text import read_text
from retailopt.files.wording import listed
from retailopt_training.datasets.sequence import Sequence


def sequence_folders(source: Path, marker: str, data_set: str) -> list[Path]:
    """The folders that hold the file `marker`, at any depth.

    `source` is a folder, or a list with one name to a line, which picks among the folders beside it.
    """
    root = source.parent if source.is_file() else source
    depth = len(Path(marker).parts)
    folders = sorted({path.parents[depth - 1] for path in visible(root, marker)})
    if not folders:
        raise InputError(f"{root}: there is no <sequence>/{marker} in it. Give the unpacked {data_set} data.")
    if not source.is_file():
        return folders
    lines = (line.partition("#")[0].partition(",")[0].strip() for line in read_text(source).splitlines())
    names = dict.fromkeys(filter(None, lines))
    chosen = [folder for folder in folders if folder.name in names]
    if not chosen:
        raise InputError(f"{source}: it names none of the sequences in {root}. Give one name to a line.")
    found = {folder.name for folder in chosen}
    if missing := [name for name in names if name not in found]:
        warn(f"{source}: skipped what is listed but not there: {listed(missing)}.")
    return chosen


def visible(root: Path, pattern: str) -> list[Path]:
    """The matches at any depth, without hidden files and macOS's shadow copies."""
    # `rglob` does not enter linked folders, and linking is how people pick sequences.
    tops = [root, *(entry for entry in root.glob("*") if entry.is_symlink())]
    paths = {path for top in tops for path in top.rglob(pattern)}
    return sorted(
        path
        for path in paths
        if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(root).parts)
    )


def read_each(paths: Iterable[Path], read: Callable[[Path], Sequence]) -> Iterator[Sequence]:
    """Public data sets hold a few broken sequences. Skip them with a warning, unless all are broken."""
    faults: list[InputError] = []
    any_read = False
    for path in paths:
        try:
            sequence = read(path)
        except InputError as fault:
            faults.append(fault)
        else:
            any_read = True
            yield sequence
    if faults and not any_read:
        raise faults[0]
    for skipped in faults:
        warn(f"skipped {skipped}")
