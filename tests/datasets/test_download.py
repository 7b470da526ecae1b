import hashlib
import io
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from beatclf.datasets import transfer
from beatclf.datasets.catalogue import DATABASES
from beatclf.datasets.databases import records
from beatclf.errors import BeatclfError

SIGNAL = bytes(range(256)) * 40
MITDB = {"100.hea": b"100 0 360 0\n", "100.dat": SIGNAL, "RECORDS": b"100\n"}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_HEAD(self):
        self.send_response(200)
        self.send_header("Content-Length", str(len(self.server.files[self.path])))
        self.end_headers()

    def do_GET(self):
        self.server.connections.add(self.client_address)
        name, site = self.path.rpartition("/")[2], self.server
        wanted = self.headers["Range"] if site.ranges else None
        start = int(wanted[6:-1]) if wanted else 0
        site.requests.append((name, start))
        fault = site.faults[name].pop(0) if site.faults.get(name) else None
        body = site.files.get(self.path)
        if body is None or fault == "busy" or start >= len(body):
            self.send_error(404 if body is None else 503 if fault else 416)
            return
        body = body[start:]
        self.send_response(206 if wanted else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[:1000], "corrupt": body[::-1]}.get(fault, body))
        self.close_connection = fault == "cut"

    def log_message(self, *_):
        pass


class Site(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.faults, self.requests, self.ranges = {}, {}, [], True
        self.connections = set()
        self.url = f"http://127.0.0.1:{self.server_port}/files"

    def publish(self, name, files, *, checksums=True):
        sums = "".join(f"{hashlib.sha256(v).hexdigest()} {k}\n" for k, v in files.items())
        self.files.clear()
        for path, content in (
            files | ({"SHA256SUMS.txt": sums.encode()} if checksums else {})
        ).items():
            self.files[f"/files/{DATABASES[name].project}/{path}"] = content


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    with Site() as server:
        monkeypatch.setenv("BEATCLF_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("BEATCLF_URL", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(transfer, "WAITS_S", (0, 0))
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        server.publish("mitdb", MITDB)
        yield server
        server.shutdown()


@pytest.fixture
def fetch(cli, site):
    return lambda *names: cli("fetch", *names, "--url", site.url)


@pytest.fixture
def signal(tmp_path):
    return tmp_path / "data" / "mitdb" / "100.dat"


def test_a_database_is_fetched_once(fetch, site, signal):
    assert str(signal.parent) in fetch("mitdb").out
    assert {path.name: path.read_bytes() for path in signal.parent.iterdir()} == MITDB
    site.requests.clear()
    assert fetch("mitdb").status == 0
    assert site.requests == [("SHA256SUMS.txt", 0)]


@pytest.mark.parametrize("ranges", [True, False])
def test_a_download_that_was_cut_is_incomplete_and_then_resumes(fetch, site, signal, ranges):
    site.faults["100.dat"], site.ranges = ["cut", "busy", "busy"], ranges
    failed = fetch("mitdb")
    assert (failed.status, signal.exists()) == (1, False)
    assert "again to resume" in failed.err
    with pytest.raises(BeatclfError, match="beatclf fetch mitdb"):
        records("mitdb")
    assert fetch("mitdb").status == 0
    assert signal.read_bytes() == SIGNAL
    starts = [start for name, start in site.requests if name == "100.dat"]
    assert starts == ([0, 1000, 1000, 1000] if ranges else [0] * 4)


@pytest.mark.parametrize(
    ("name", "faults"),
    [
        ("100.dat", ["corrupt"]),
        ("100.dat", ["busy"]),
        ("100.dat", ["cut"] * 10),
        ("SHA256SUMS.txt", ["busy"]),
    ],
)
def test_a_fault_is_retried_if_it_passes_or_the_file_grows(fetch, site, signal, name, faults):
    site.faults[name] = faults
    assert fetch("mitdb").status == 0
    assert signal.read_bytes() == SIGNAL


def test_a_file_with_a_wrong_checksum_is_not_kept(fetch, site, signal):
    site.faults["100.dat"] = ["corrupt"] * 2
    assert "checksum is wrong" in fetch("mitdb").err
    assert not list(signal.parent.glob("*100.dat*"))


def test_a_damaged_file_and_an_overlong_part_are_replaced(fetch, signal):
    signal.parent.mkdir(parents=True)
    signal.write_bytes(b"damaged")
    signal.with_name(".100.dat.part").write_bytes(SIGNAL * 2)
    assert "differed from the published file" in fetch("mitdb").err
    assert signal.read_bytes() == SIGNAL


def test_a_missing_file_is_asked_for_once(fetch, site):
    del site.files["/files/mitdb/1.0.0/100.dat"]
    assert "HTTP 404" in fetch("mitdb").err
    assert site.requests.count(("100.dat", 0)) == 1


@pytest.mark.parametrize(
    ("name", "wanted", "unwanted", "record"),
    [
        ("mitdb", "100", "x_mitdb/x_108", "100"),
        ("mitdb", "100", "../outside", "100"),
        ("ludb", "data/1", "data/../../outside", "data/1"),
        ("ptbxl", "records100/00000/1_lr", "records500/00000/1_hr", "records100/00000/1_lr"),
        ("chapman", "WFDBRecords/01/010/JS00001", "/outside", "WFDBRecords/01/010/JS00001"),
        ("cpsc2018", "training/cpsc_2018/g1/A0001", "training/cpsc_2018_extra/g1/Q1", "g1/A0001"),
    ],
)
def test_only_a_databases_own_files_arrive(fetch, site, tmp_path, name, wanted, unwanted, record):
    site.publish(name, {f"{wanted}.hea": b"one", f"{unwanted}.hea": b"two"})
    assert fetch(name).status == 0
    assert records(name) == [tmp_path / "data" / name / record]
    assert len(list(tmp_path.rglob("*.hea"))) == 1


def test_connections_are_reused(fetch, site):
    site.publish("mitdb", {f"{number}.hea": b"header" for number in range(40)})
    assert fetch("mitdb").status == 0
    assert len(site.connections) <= transfer.CONNECTIONS


@pytest.mark.parametrize(
    ("name", "lists", "published", "kept"),
    [
        ("cudb", {"RECORDS": b"r\n../r"}, "", ""),
        ("cinc2015", {"training/RECORDS": b"r"}, "training/", ""),
        ("aftdb", {"RECORDS": b"learning-set/r test-set-a/a01"}, "learning-set/", ""),
        ("ludb", {"RECORDS": b"data/", "data/RECORDS": b"r"}, "data/", "data/"),
    ],
)
def test_without_checksums_the_records_list_and_the_sizes_serve(
    fetch, site, tmp_path, name, lists, published, kept
):
    files = {"r.hea": b"r 1 250\nr.dat 16\n", "r.dat": SIGNAL, "r.atr": b"marks"}
    lists["ANNOTATORS"] = b"atr\treference\nqrs\tfor some records\n"
    site.publish(name, lists | {published + k: v for k, v in files.items()}, checksums=False)
    site.faults["r.dat"], folder = ["cut"], tmp_path / "data" / name / kept
    assert fetch(name).status == 0
    assert {path.name: path.read_bytes() for path in folder.glob("r.*")} == files
    (folder / "r.dat").write_bytes(SIGNAL[:-1])
    site.requests.clear()
    assert "differed from the published file" in fetch(name).err
    assert (folder / "r.dat").read_bytes() == SIGNAL
    assert ("r.atr", 0) not in site.requests


@pytest.mark.parametrize("checksums", [True, False])
def test_an_archive_is_checked_and_unpacked_beside_its_labels(fetch, site, tmp_path, checksums):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member in ("A00001.hea", "A00001.mat", "REFERENCE.csv", "../../A00002.hea"):
            archive.writestr(f"training2017/{member}", "content")
    site.publish(
        "cinc2017",
        {"training2017.zip": packed.getvalue(), "REFERENCE-v3.csv": b"A1,N"},
        checksums=checksums,
    )
    site.faults["training2017.zip"] = ["corrupt"]
    assert fetch("cinc2017").status == 0
    folder = tmp_path / "data" / "cinc2017"
    assert records("cinc2017") == [folder / "A00001", folder / "A00002"]
    assert [path.name for path in folder.glob("*.csv")] == ["REFERENCE-v3.csv"]


def test_an_address_without_the_database_says_so(fetch, site):
    assert "svdb/1.0.0/: neither SHA256SUMS.txt nor RECORDS lists" in fetch("svdb").err
    site.files["/files/svdb/1.0.0/SHA256SUMS.txt"] = b"<html>Sign in</html>"
    assert "neither SHA256SUMS.txt nor RECORDS" in fetch("svdb").err


def test_wrong_usage_is_refused_before_any_request(fetch, cli, site):
    assert fetch("mitdb", "svbd").status == cli("fetch", "mitdb", "--url", "mirror").status == 2
    assert not site.requests
