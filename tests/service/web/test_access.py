"""Who may command."""

import socket

import pytest

from sbrctl.config import pilot_config
from sbrctl.errors import UserError
from sbrctl.record.reader import RecordReader
from sbrctl.service.web.access import Access, Refusal
from tests.service.web.support import TOKEN, running_daemon, until

STOP = {"command": "stop"}
BEARER = {"Authorization": f"Bearer {TOKEN}"}


async def refused(client, headers):
    response = await client.post("/api/command", json=STOP, headers=headers)
    answer = await response.json()
    assert answer["ok"] is False
    return response.status, answer["reason"]


async def test_only_the_right_token_from_the_right_page_commands(tmp_path, monkeypatch):
    monkeypatch.setenv("SBRCTL_HTTP_TOKEN", TOKEN)
    async with running_daemon(tmp_path) as (daemon, client):
        port = daemon.live.config.http.port
        rebound = {"Host": f"other.example:{port}", "Origin": f"http://other.example:{port}"}
        for headers, status, word in (
            ({}, 401, "need the token"),
            ({"Authorization": "Bearer "}, 401, "need the token"),
            ({"Authorization": f"Basic {TOKEN}"}, 401, "need the token"),
            ({"Authorization": f"Bearer {TOKEN}x"}, 401, "wrong"),
            ({"Authorization": "Bearer contraseña"}, 401, "wrong"),
            (BEARER | {"Origin": "https://other.example"}, 403, "Origin"),
            (BEARER | {"Origin": f"http://127.0.0.1:{port + 1}"}, 403, "Origin"),
            (BEARER | {"Origin": "null"}, 403, "Origin"),
            (BEARER | {"Sec-Fetch-Site": "same-site"}, 403, "another site"),
            (BEARER | rebound, 403, "http.names"),
        ):
            got, reason = await refused(client, headers)
            assert (got, word in reason) == (status, True), (headers, reason)
        own = BEARER | {"Origin": f"http://127.0.0.1:{port}"}
        assert (await client.post("/api/command", json={"command": "hold"}, headers=own)).ok
        await until(lambda: daemon.live.latest.decision.phase == "hold")
        assert TOKEN not in await (await client.get("/api/status")).text()
    with RecordReader(tmp_path / "sbrctl.db") as history:
        assert [command.name for command in history.commands()] == ["hold"]
    assert TOKEN.encode() not in (tmp_path / "sbrctl.db").read_bytes()


async def test_loopback_needs_no_token_but_keeps_other_sites_out(tmp_path):
    async with running_daemon(tmp_path) as (_, client):
        assert (await refused(client, {"Origin": "http://other.example"}))[0] == 403
        assert (await client.get("/api/past", headers={"Host": "other.example"})).status == 403
        page = await client.get("/", headers={"Host": "localhost:9"})  # through an SSH tunnel
        assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
        assert page.ok
        assert (await client.post("/api/command", json=STOP)).ok


async def test_read_only_refuses_even_the_token(tmp_path, monkeypatch):
    monkeypatch.setenv("SBRCTL_HTTP_TOKEN", TOKEN)
    async with running_daemon(tmp_path, {"http.read_only": True}) as (_, client):
        status, reason = await refused(client, BEARER)
        assert (status, "http.read_only" in reason) == (403, True)
        assert (await client.get("/metrics")).ok


@pytest.mark.parametrize("opening", [{"http.host": "0.0.0.0"}, {"http.names": ["lab.example"]}])
async def test_it_will_not_start_open_to_others_without_a_token(tmp_path, opening):
    with pytest.raises(UserError, match=r"need a token.*http\.read_only"):
        async with running_daemon(tmp_path, opening):
            pass


async def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(UserError, match=f"port {port} .* already in use"):
            async with running_daemon(tmp_path, {"http.port": port}):
                pass


def test_beyond_loopback_anyone_reads_and_known_names_command(monkeypatch):
    assert Access(pilot_config({"http.read_only": True}).http, ["0.0.0.0"]).read_only
    monkeypatch.setenv("SBRCTL_HTTP_TOKEN", TOKEN)
    access = Access(pilot_config({"http.names": ["Pilot.Lab.example"]}).http, ["0.0.0.0"])
    access.check_reader({"Host": "daemon:8080"})
    for host in ("192.0.2.7:8080", "[2001:db8::7]:8080", "pilot.lab.example", socket.gethostname()):
        access.check_commander(BEARER | {"Host": host, "Origin": f"https://{host}"})
    for headers in ({"Host": "other.example"}, {"Host": "[::"}, {}):
        with pytest.raises(Refusal):
            access.check_commander(BEARER | headers)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_token_file_reads_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "token").write_bytes(f"{TOKEN} \r\n".encode(encoding))
    assert pilot_config({"http.token_file": str(tmp_path / "token")}).http.read_token() == TOKEN


@pytest.mark.parametrize("text", [None, "", "short", f"{TOKEN}\n{TOKEN}"])
def test_a_bad_token_file_is_refused_without_showing_it(tmp_path, text):
    if text is not None:
        (tmp_path / "token").write_text(text)
    with pytest.raises(UserError, match=r"http\.token_file") as error:
        pilot_config({"http.token_file": str(tmp_path / "token")}).http.read_token()
    assert TOKEN not in str(error.value)
