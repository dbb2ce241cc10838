"""tap-b (Algorithm B, in C), given as an executable."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def solve(
    executable: Path, net: Path, gap: float, toll_factor: float, distance_factor: float
) -> tuple[float, np.ndarray]:
    """The time that tap-b reports for its iterations, and its link flows."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        factors = f"<TOLL FACTOR> {toll_factor}\n<DISTANCE FACTOR> {distance_factor}\n"
        (folder / "net.txt").write_text(factors + net.read_text())
        trips = net.with_name(net.name.replace("_net", "_trips"))
        (folder / "trips.txt").write_text(factors + trips.read_text())
        (folder / "parameters.txt").write_text(
            "<NETWORK FILE> net.txt\n<TRIPS FILE> trips.txt\n<FILE PATH> ./\n<DATA PATH> ./\n"
            f"<CONVERGENCE GAP> {gap}\n<NUMBER OF THREADS> 1\n<FLOWS FILE> flows.txt\n"
        )
        command = [executable.resolve(), "parameters.txt"]
        log = subprocess.check_output(command, cwd=folder, text=True)
        flows = re.findall(r"^\(\d+,\d+\) (\S+)", (folder / "flows.txt").read_text(), re.MULTILINE)
    return float(re.findall(r"time (\d+\.\d+)", log)[-1]), np.array(flows, float)
