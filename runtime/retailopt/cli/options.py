"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Method(StrEnum):
    refined = "refined"
    paper = "paper"


class Device(StrEnum):
    auto = "auto"
    cpu = "cpu"
    cuda = "cuda"


StoreOption = Annotated[Path, typer.Option("--store", help="The store's folder.")]
MethodOption = Annotated[Method, typer.Option("--method", help="Our tracker, or the paper's.")]
ModelOption = Annotated[
    Path | None, typer.Option("--model", help="A model bundle.", show_default="the shipped one")
]
DeviceOption = Annotated[Device, typer.Option("--device", help="Where the networks run.")]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, max=2**32 - 1, help="The same input and seed give the same result.")
]
