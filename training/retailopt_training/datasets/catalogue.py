"""The data sets that can be read, by name."""

from collections.abc import Callable, Iterator
from pathlib import Path

from retailopt_training.datasets.malls import read_malls
from retailopt_training.datasets.mocap import read_mocap
from retailopt_training.datasets.own import read_own
from retailopt_training.datasets.oxiod import read_oxiod
from retailopt_training.datasets.ridi import read_ridi
from retailopt_training.datasets.ronin import read_ronin
from retailopt_training.datasets.sequence import Sequence

READERS: dict[str, Callable[[Path], Iterator[Sequence]]] = {
    "malls": read_malls,
    "mocap": read_mocap,
    "ronin": read_ronin,
    "ridi": read_ridi,
    "oxiod": read_oxiod,
    "own": read_own,
}

CREDITS = {
    "malls": "Indoor Location Competition 2.0, site1, by XYZ10, Inc. (MIT)",
    "mocap": "Benchmarks Attitude Smartphones, by Inria (CeCILL 2.1)",
    "ronin": "RoNIN (non-commercial research only)",
    "ridi": "RIDI (no licence stated)",
    "oxiod": "OxIOD (academic use only)",
    "own": "the user's own recordings",
    "simulated": "simulated by RetailOpt",
}
"""Goes into a bundle's manifest."""
