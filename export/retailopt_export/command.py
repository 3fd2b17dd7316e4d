"""`retailopt export`"""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def export(
    checkpoint: Annotated[
        Path, typer.Argument(help="A checkpoint of `retailopt train`, or a published RoNIN ResNet one.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", help="The bundle's folder.")],
) -> None:
    """Turn a checkpoint into a model bundle, once its output is shown to match torch's."""
    from retailopt_export.bundle_writer import export_bundle
    from retailopt_export.checkpoint_files import open_checkpoint

    bundle = export_bundle(*open_checkpoint(checkpoint), out)
    print(f"Wrote {out}: version {bundle.version}.")
