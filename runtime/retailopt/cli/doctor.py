"""`retailopt doctor`"""

from itertools import chain

import typer

from retailopt.cli.console import note, printable
from retailopt.cli.options import Device, DeviceOption, ModelOption

app = typer.Typer()


@app.command()
def doctor(device: DeviceOption = Device.auto, model: ModelOption = None) -> None:
    """Check the driver, the libraries and the model bundle, then test both networks on the device.

    Exits 1 if a check fails.
    """
    note("Checking. The first run compiles the tracker, which can take a minute.")
    from retailopt.doctor.installation import check_installation
    from retailopt.doctor.self_tests import run_self_tests

    failures = 0
    for finding in chain(check_installation(device.value), run_self_tests(model, device.value)):
        print(f"{finding.verdict:<5} {finding.subject:<17} {printable(finding.text)}", flush=True)
        failures += finding.verdict == "FAIL"
    print(f"Not ready: {failures} of the checks failed." if failures else "Ready.")
    raise typer.Exit(1 if failures else 0)
