"""Against a server of our own on 127.0.0.1."""

import ssl
import sys
import threading
from contextlib import nullcontext
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import trustme

from afstream.stream import InputError
from afstream.stream.registry import open_source
from tests.adapters.files import examples
from tests.adapters.files.reading import contents_of


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        file = self.server.folder / self.path.removeprefix("/files/db/2.1.0/")
        if self.path in self.server.faults:
            self.answer(*self.server.faults[self.path])
        elif self.path == "/content/db/":
            self.answer(302, b"", {"Location": "/content/db/2.1.0/"})
        elif self.path == "/content/db/2.1.0/":
            self.answer(200, b"<html></html>")
        elif self.path.startswith("/files/db/2.1.0/") and file.is_file():
            self.answer(200, file.read_bytes())
        else:
            self.answer(404, b"")

    def answer(self, status, body, headers=()):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.cache, server.requests, server.faults = tmp_path / "served", tmp_path / "cache", [], {}
        server.folder.mkdir()
        examples.wfdb(server.folder)
        monkeypatch.setenv("AFSTREAM_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("AFSTREAM_CACHE", str(server.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetched(address="physionet://db/record"):
    return contents_of(open_source(address))


def test_a_record_is_fetched_once(server):
    np.testing.assert_array_equal(fetched().samples, examples.MILLIVOLTS)
    assert server.requests.count("/files/db/2.1.0/record.dat") == 1
    server.requests.clear()
    for address in ("physionet://db/record", "physionet://db/2.1.0/record.hea"):
        np.testing.assert_array_equal(fetched(address).samples, examples.MILLIVOLTS)
    assert server.requests == []


@pytest.mark.skipif(sys.platform != "linux", reason="imitates the system's store with a file")
@pytest.mark.parametrize(
    ("trusted", "host", "refusal"),
    [(True, "127.0.0.1", None), (False, "127.0.0.1", "TLS check"), (True, "other.invalid", "TLS check.*mismatch")],
)
def test_a_python_with_no_certificates_verifies_by_the_systems(server, tmp_path, monkeypatch, trusted, host, refusal):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(host).configure_cert(context)
    accept = server.get_request

    def accept_securely():
        connection, address = accept()
        return context.wrap_socket(connection, server_side=True), address

    server.get_request = accept_securely
    (authority if trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "system.pem")
    monkeypatch.setattr("truststore._openssl._CA_FILE_CANDIDATES", [str(tmp_path / "system.pem")])
    for variable in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / "absent"))
    monkeypatch.setenv("AFSTREAM_PHYSIONET_URL", f"https://127.0.0.1:{server.server_port}")
    with pytest.raises(InputError, match=refusal) if refusal else nullcontext():
        np.testing.assert_array_equal(fetched().samples, examples.MILLIVOLTS)


def test_the_version_may_stand_on_the_page(server):
    server.faults["/content/db/"] = (200, b"<p>Version: 2.1.0</p>")
    assert fetched().info.length == 500


def test_segments_subfolders_and_edf_files_are_fetched_too(server):
    folder = server.folder / "p01"
    folder.mkdir()
    examples.wfdb(folder, "part")
    examples.edf(folder)
    examples.write(folder / "whole.hea", "whole/3 3 250\npart 500\n~ 10\npart 500\n")
    whole = fetched("physionet://db/p01/whole")
    assert (whole.info.length, whole.notices) == (1010, [])
    assert fetched("physionet://db/p01/recording.edf").info.labels == examples.LABELS


@pytest.mark.parametrize(
    ("suffix", "fault", "cause"),
    [
        ("dat", (200, b"12", {"Content-Length": 3000}), "broke off"),
        ("dat", (503, b""), "answered 503"),
        ("hea", (404, b""), "check the database and the record"),
        ("hea", (403, b""), "login"),
        ("dat", (200, b"<html>", {"Content-Type": "text/html"}), "login"),
        ("hea", (200, b"Welcome to the guest network"), "not a WFDB header"),
        ("hea", (200, b"record 1 250\n../.. 16\n"), "not a WFDB header"),
    ],
)
def test_a_failed_download_is_not_cached(server, suffix, fault, cause):
    server.faults[f"/files/db/2.1.0/record.{suffix}"] = fault
    with pytest.raises(InputError, match=cause):
        fetched()
    assert {file.name for file in server.cache.rglob("*") if file.is_file()} <= {"record.hea"}
    server.faults.clear()
    np.testing.assert_array_equal(fetched().samples, examples.MILLIVOLTS)


@pytest.mark.parametrize("rest", ["", "db", "db/../record", "db//record", "db/a\\b", "db/C:record", "db/record?x=1"])
def test_an_address_that_names_no_record_reaches_neither_server_nor_disk(server, rest):
    with pytest.raises(InputError, match="physionet://DATABASE/RECORD"):
        fetched(f"physionet://{rest}")
    assert (server.requests, server.cache.exists()) == ([], False)


def test_a_server_that_is_down_or_an_unwritable_cache_gets_one_line(server):
    server.cache.touch()
    with pytest.raises(InputError, match="set AFSTREAM_CACHE"):
        fetched()
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match="check the network"):
        fetched()
