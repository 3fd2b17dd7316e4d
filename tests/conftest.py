import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import retailopt  # noqa: F401  Turns ONNX Runtime's telemetry off before any library can load it.

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets: example, phones, supermarket, malls and mocap."""
    folder = os.environ.get("RETAILOPT_DATA")
    if not folder:
        pytest.skip("RETAILOPT_DATA is not set")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Gives the exit code, standard output and standard error."""
    from retailopt.cli.main import main

    def run(*args):
        code = 0
        try:
            main([str(arg) for arg in args])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
