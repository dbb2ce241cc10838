"""What the benchmarks do in another process: write a world, and measure peak memory."""

import subprocess
import sys
from pathlib import Path

PEAK = """print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])"""


def world(data: Path, folder: Path, places: int, seed: int, *flags: str) -> Path:
    path = folder / f"{places}{''.join(flags)}.toml"
    command = [data / "tools" / "world.py", f"--places={places}", f"--seed={seed}", *flags]
    path.write_bytes(subprocess.check_output([sys.executable, *command]))
    return path


def peak_bytes(statement: str) -> int:
    """Of a new process that imports refugenet and runs `statement`."""
    script = f"import refugenet\n{statement}\n{PEAK}"
    return 1024 * int(subprocess.check_output([sys.executable, "-c", script]))
