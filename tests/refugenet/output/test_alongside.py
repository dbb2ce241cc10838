import errno
import os
import signal
import sys
import time
import warnings

import pytest
from typer.testing import CliRunner

from refugenet.cli import app
from refugenet.output import alongside as module
from refugenet.output.alongside import alongside

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def second_core(monkeypatch):
    monkeypatch.setattr(module, "_has_a_second_core", lambda: True)


@pytest.fixture
def sign(tmp_path):
    """A job that notes which process did it."""

    def sign():
        with sign.file.open("a") as file:
            file.write("here " if os.getpid() == first else "fork ")

    first, sign.file = os.getpid(), tmp_path / "signed"
    return sign


@pytest.mark.parametrize(("is_long", "who"), [(True, "fork "), (False, "here ")])
def test_a_job_is_done_once_and_only_a_long_one_in_a_fork(sign, is_long, who):
    with alongside(sign, is_long=is_long):
        pass
    assert sign.file.read_text() == who


def test_a_job_is_done_here_if_there_is_no_room_for_a_fork(sign, monkeypatch):
    def refuse():
        raise OSError(errno.ENOMEM, "no room")

    monkeypatch.setattr(os, "fork", refuse)
    with alongside(sign, is_long=True):
        pass
    assert sign.file.read_text() == "here "


def test_a_job_whose_fork_is_killed_is_done_again(sign):
    first = os.getpid()

    def job():
        sign()
        if os.getpid() != first:
            signal.raise_signal(signal.SIGKILL)

    with alongside(job, is_long=True):
        pass
    assert sign.file.read_text() == "fork here "


def test_errors_and_warnings_reach_the_caller(tmp_path):
    with pytest.raises(FileNotFoundError), alongside((tmp_path / "a/b").touch, is_long=True):
        pass
    with (
        pytest.warns(UserWarning, match="look"),
        alongside(lambda: warnings.warn("look", stacklevel=1), is_long=True),
    ):
        pass


def test_an_interrupt_ends_the_fork():
    reading, writing = os.pipe()

    def job():
        os.write(writing, str(os.getpid()).encode())
        time.sleep(60)

    with pytest.raises(KeyboardInterrupt), alongside(job, is_long=True):
        fork = int(os.read(reading, 20))
        raise KeyboardInterrupt
    os.close(reading)
    os.close(writing)
    with pytest.raises(ChildProcessError):
        os.waitpid(fork, os.WNOHANG)


def test_run_writes_the_same_files_on_two_cores(tmp_path, monkeypatch):
    def written(name):
        line = ["run", "two-countries", "--out", str(tmp_path / name)]
        assert CliRunner().invoke(app, line, catch_exceptions=False).exit_code == 0
        return {path.name: path.read_bytes() for path in (tmp_path / name).glob("[!.]*")}

    in_turn, forks, fork = written("one"), [], os.fork
    monkeypatch.setattr(sys.modules["refugenet.cli.run"], "LONG_HISTORY", 0)
    monkeypatch.setattr(os, "fork", lambda: forks.append(True) or fork())
    assert written("two") == in_turn
    assert forks
    assert {"animation.gif", "links.csv", "report.html", "result.json"} <= in_turn.keys()
