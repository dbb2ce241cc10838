import os
import signal
import subprocess
import sys

import pytest

from equilibrium.kernels import interpreter, kernel

# Ctrl-C is pressed at the start of each Python function in turn that a compiled call runs.
AT_EVERY_MOMENT = """
import itertools, signal, sys
from typing import NamedTuple
import numpy as np
from equilibrium import kernels

class Draw(NamedTuple):
    value: float
    count: int

@kernels.kernel
def draw(rng):
    return Draw(rng.random(), 1)

def press(frame, event, _):
    if event == "call" and next(calls) == moment:
        sys.setprofile(None)
        pressed.append(frame.f_code.co_name)
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
kernels.compile_at_once()
rng, pressed = np.random.default_rng(0), []
draw(rng)
for moment in itertools.count():
    calls = itertools.count()
    try:
        sys.setprofile(press)
        draw(rng)
        sys.setprofile(None)
    except KeyboardInterrupt:
        continue
    break
assert len(pressed) == moment, "a Ctrl-C was lost"
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
print(*pressed)
"""


def test_ctrl_c_at_any_moment_of_a_compiled_call_is_a_keyboard_interrupt(pytestconfig):
    own = os.environ | {"PYTHONPATH": str(pytestconfig.rootpath)}
    pressed = subprocess.check_output([sys.executable, "-c", AT_EVERY_MOMENT], env=own, text=True)
    assert "cast" in pressed.split()  # numba calls this to pass the generator in.


def test_ctrl_c_does_not_wait_for_compiling(monkeypatch):
    def press(frame, event, _):
        if frame.f_code.co_name == "type_inference_stage":
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(interpreter, "seconds_left", 0.0)
    tripled = kernel(lambda x: 3 * x)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.setprofile(press)
    try:
        with pytest.raises(KeyboardInterrupt):
            tripled(1)
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, before)
    assert not tripled.compiled.signatures
