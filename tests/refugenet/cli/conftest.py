import pytest
from typer.testing import CliRunner

from refugenet.cli import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        done = CliRunner().invoke(app, line, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return run
