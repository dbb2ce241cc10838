import base64
import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection

import pytest
from typer.testing import CliRunner

import refugenet
from equilibrium import limits
from refugenet.cli import app
from refugenet.dashboard import server

QUESTION = {"scenario": "two-countries-quota"}


def post(address, path, body, **headers):
    with closing(HTTPConnection(address.removeprefix("http://"))) as connection:
        connection.request("POST", path, json.dumps(body), headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "example.org"},
        {"Host": "localhost.example.org"},
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_another_site_gets_no_answer(address, header):
    assert post(address, "/api/scenario", QUESTION, Origin=address)[0] == 200
    assert post(address, "/api/scenario", QUESTION, **header)[0] == 403


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("answer", [], "not a JSON object"),
        ("answer", {}, "scenario: Field required"),
        ("answer", {"scenario": "pyproject.toml"}, "pyproject.toml"),
        ("answer", QUESTION | {"changes": [{"kind": "border", "id": "sea"}]}, "'sea'"),
        ("report", QUESTION, "make a change first"),
        ("open", {"files": []}, "files"),
        ("open", {"files": [{"name": "../a.toml"}]}, "not the name of a file"),
        ("open", {"files": [{"name": ".."}]}, "cannot be opened"),
        ("open", {"files": [{"name": "a.pdf"}]}, "a.pdf: is not a kind of scenario"),
        ("open", {"files": [{"name": "a.toml", "size": 10**9}]}, f"is {limits.FILE_BYTES:,}"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(address, path, body, cause):
    status, text = post(address, f"/api/{path}", body)
    assert status == 422
    assert cause in json.loads(text)["error"]


@pytest.mark.parametrize("name", ["tables", "book.xlsx"])
def test_a_workbook_or_a_set_of_tables_opens(shelf, tmp_path, name):
    scenario, path = refugenet.load("two-countries-quota"), tmp_path / name
    refugenet.write_scenario(scenario, path)
    files = [
        {"name": each.name, "data": base64.b64encode(each.read_bytes())}
        for each in (path.iterdir() if path.is_dir() else [path])
    ]
    assert shelf.read(shelf.upload({"files": files})).scenario == scenario


def test_the_command_uses_set_exactly_reads_edits_and_stops_on_an_interrupt(tmp_path):
    pytest.importorskip("uvicorn")
    path = tmp_path / "own.toml"
    refugenet.write_scenario(refugenet.load("two-countries-quota"), path)
    command = [sys.executable, "-m", "refugenet", "dashboard", str(path), "--set", "quota=837"]
    with subprocess.Popen(
        [*command, "--port", "0", "--no-open"], stdout=subprocess.PIPE
    ) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline().decode())[0]
            path.write_text(re.sub(r"(?m)^name = .*", 'name = "Edited"', path.read_text(), count=1))
            text = post(address, "/api/scenario", {"scenario": "own.toml"})[1]
            assert "quota = 837" in text
            assert 'name = "Edited"' in text
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "starlette", None)
    outcome = CliRunner().invoke(app, ["dashboard"])
    assert outcome.exit_code == 2
    assert 'pip install ".[dashboard]"' in outcome.output


def test_a_port_in_use_is_refused_with_what_to_do():
    with socket.create_server((server.HOST, 0)) as taken:
        port = str(taken.getsockname()[1])
        outcome = CliRunner().invoke(app, ["dashboard", "--port", port, "--no-open"])
    assert outcome.exit_code == 2
    assert "give another --port" in outcome.output


def test_an_answer_does_not_wait_to_fill_a_packet():
    with server.listen(0) as listener, socket.create_connection(listener.getsockname()):
        accepted, _ = listener.accept()
        with accepted:
            assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
