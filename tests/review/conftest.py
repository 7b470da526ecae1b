import json
import threading
from contextlib import ExitStack
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest

from beatclf.datasets.simulate import simulate
from beatclf.review.library import open_library
from beatclf.review.server import Server

_SCRIPT = [(60, "af"), (150, "sinus"), (190, "vt", 170), (194, "sinus"), (220, "pause")]
_SCRIPT += [(223, "sinus")]


@pytest.fixture(scope="session")
def records(tmp_path_factory):
    """A folder with four minutes of arrhythmia and a normal strip."""
    folder = tmp_path_factory.mktemp("records")
    holter = simulate(250, fs=250, leads=("II", "V1"), rhythm=_SCRIPT, pvc=0.06, seed=1)
    holter.write(folder / "holter")
    simulate(30, fs=250, seed=2).write(folder / "strip")
    return folder


class Client:
    """Asks a running server as the page does."""

    def __init__(self, url, library):
        self.url, self.library, self.address = url, library, urlsplit(url)

    def request(self, path, body=None, **headers):
        connection = HTTPConnection(self.address.netloc)
        try:
            target = path if path.startswith("/") else self.address.path + path
            data = None if body is None else json.dumps(body)
            connection.request("GET" if body is None else "POST", target, data, headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def ask(self, what, **body):
        status, data = self.request(f"records/0/{what}", body)
        assert status == 200, data
        length = int.from_bytes(data[:8], "little")
        header, offset = json.loads(data[8 : 8 + length]), 8 + length
        for name, dtype, size in header["arrays"]:
            offset += -offset % 8
            header["facts"][name] = np.frombuffer(data, dtype, size, offset)
            offset += header["facts"][name].nbytes
        return header["facts"]

    def change(self, what, state, **body):
        answer = self.ask(what, revision=state["revision"], **body)
        state = self.ask("state")
        assert answer["conflict"] or answer["counts"] == state["counts"]
        return state | answer

    def edit(self, state, action, value="", **where):
        edits = [{"action": action, "value": value, **where}]
        return self.change("edit", state, edits=edits)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def serve(out):
    """Start a server on these paths, in a thread that ends with the test."""
    with ExitStack() as stack:

        def start(*paths):
            library = open_library(paths, out, None)
            stack.callback(library.writer.close)
            server = Server(library)
            thread = threading.Thread(target=server.run)
            thread.start()
            stack.callback(thread.join)
            stack.callback(server.stop)
            return Client(server.url, library)

        yield start
