import pytest

from refugenet.output.folder import OutputFolder
from refugenet.report import page


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a report and return its HTML. PNG files are slow; the browser's tests write them."""
    monkeypatch.setattr(page, "save", lambda ax, path: None)

    def write(writer, subject):
        with OutputFolder(tmp_path / "out") as folder:
            writer(subject, folder)
        return (tmp_path / "out" / "report.html").read_text(encoding="utf-8")

    return write
