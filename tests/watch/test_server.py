"""What the server refuses. Every request goes to a server of the test's own, on 127.0.0.1."""

import http.client
import json

import pytest

from hil.cli.watch import watch
from hil.errors import InputError
from hil.watch.server import open_server
from tests.report.stored import record, store
from tests.watch.folders import going, serving

SECRET = "not for the page"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    top = tmp_path_factory.mktemp("watch")
    run, outside = top / "runs" / "r", top / "outside"
    store(run, 1, [record("T-A", "pass")])
    store(outside, 2, [record("T-A", "fail", message=SECRET)], operator=SECRET)
    text = f"2030-01-01 03:00:00 UTC: the run ended without a safe bench\nNOT SAFE: {SECRET}"
    for path in (outside / "x.log", top / "runs" / "x.log", run / "C:x.log", run / "nul.log"):
        path.write_text(text, encoding="utf-8")
    (run / "own.log").write_text("<b>own</b>", encoding="utf-8")
    (run / "other.html").write_text(SECRET, encoding="utf-8")
    (run / "guardian-bench-1.log").symlink_to(outside / "x.log")
    (run / "linked").symlink_to(outside)
    (top / "runs" / "linked").symlink_to(outside)
    (results := going(top / "runs" / "borrowed") / "results.json").unlink()
    results.symlink_to(outside / "results.json")
    with serving(top / "runs") as server:
        yield server


def ask(server, path, method="GET", **headers):
    connection = http.client.HTTPConnection(*server.server_address, timeout=60)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as answer:
        return answer.status, answer.read().decode(), answer.headers


def test_it_serves_nothing_outside_the_runs(server):
    runs = {each["name"]: each for each in json.loads(ask(server, "/state")[1])["runs"]}
    assert {name: each["word"] for name, each in runs.items()} == {
        "r": "PASS",
        "borrowed": "UNREADABLE",
    }
    assert not any(SECRET in ask(server, f"/state?run={e['key']}")[1] for e in runs.values())
    inside = f"/runs/{runs['r']['key']}/"
    status, text, headers = ask(server, inside + "own.log")
    assert (status, text, headers.get_content_type()) == (200, "<b>own</b>", "text/plain")
    names = r"""../x.log ../../outside/x.log %2e%2e/x.log ..%2fx.log %252e%252e/x.log ..\x.log
        linked/x.log guardian-bench-1.log C:x.log C:/x.log nul.log own.log%00.png other.html"""
    absolute = str(server.board._folder / "x.log")
    paths = [inside + name for name in (*names.split(), absolute, "", "a" * 5000 + ".log")]
    for path in (*paths, "/runs/../x.log", "/runs/r/own.log", "/x.log", "/server.py", absolute):
        assert ask(server, path)[0] == 404, path


def test_it_only_reads(server):
    for method in ("POST", "PUT", "DELETE", "PATCH", "OPTIONS", "TRACE"):
        assert ask(server, "/state", method)[0] == 405
    status, text, headers = ask(server, "/", "HEAD")
    assert (status, text) == (200, "")
    assert int(headers["Content-Length"]) == len(ask(server, "/")[1])


def test_it_answers_only_to_its_own_names(server):
    for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:1", "[::1]:80"):
        assert ask(server, "/state", Host=host)[0] == 200, host
    others = "a.invalid localhost.a.invalid 127.0.0.1.a.invalid a@localhost localhost/a localhost:a"
    for host in (*others.split(), "192.0.2.1", "", "["):
        assert ask(server, "/state", Host=host)[0] == 403, host


def test_a_wrong_folder_or_address_is_named(server, tmp_path, monkeypatch):
    port = server.server_address[1]
    with pytest.raises(InputError, match="rnus: does not exist"):
        watch(tmp_path / "rnus")
    with pytest.raises(InputError, match="--host: is empty"):
        watch(tmp_path, "")
    with pytest.raises(InputError, match=f"cannot listen on 127.0.0.1, port {port}"):
        watch(tmp_path, port=port)
    monkeypatch.setattr("hil.watch.server.DEFAULT_PORT", port)
    with open_server(tmp_path, "127.0.0.1", None) as second:
        assert second.is_local
        assert second.server_address[1] != port
