import pytest

from tests.crises import write_folder


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "made-up")
