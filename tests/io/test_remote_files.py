"""URLs, on fsspec's file system in memory and on a server that the tests start."""

import gzip
import http.server
import pickle
import re
import sys
import threading

import fsspec
import numpy as np
import pytest

import fastsketch as fs
from file_support import CLUSTERED, assert_same_fit, firms, zipped

FRAME = firms()
FORMULA = "y ~ x + g"
TOKEN = {"headers": {"Authorization": "Bearer sesame"}}
WIDE = FRAME.assign(notes=[np.random.default_rng(row).bytes(20_000) for row in range(120)])
FILES = {
    "a.parquet": FRAME.to_parquet(),
    "a.csv": FRAME.to_csv().encode(),
    "a.csv.gz": gzip.compress(FRAME.to_csv().encode()),
    "a.zip": zipped({"1.csv": FRAME[:60].to_csv(), "2.csv": FRAME[60:].to_csv()}),
}


@pytest.fixture(autouse=True)
def _read_for_each_pass(monkeypatch):
    monkeypatch.setattr("fastsketch._io.reader.CACHE_BYTES", 0)


@pytest.fixture
def memory():
    system = fsspec.filesystem("memory")
    system.pipe({f"/bucket/{name}": content for name, content in FILES.items()})
    yield system
    system.rm("/bucket", recursive=True)


@pytest.mark.parametrize("name", FILES)
def test_a_file_in_memory(name, memory, small_chunks):
    assert_same_fit(FORMULA, f"memory://bucket/{name}", FRAME, **CLUSTERED)


def test_folders_globs_and_lists(memory):
    paths = {f"/bucket/parts/g={g}/0.parquet": rows for g, rows in FRAME.groupby("g")}
    memory.pipe({path: rows.drop(columns="g").to_parquet() for path, rows in paths.items()})
    memory.pipe({"/bucket/parts/_SUCCESS": b"", "/bucket/parts/.cache/a.csv": b"y\n1\n"})
    patterns = [f"memory://bucket/parts{end}" for end in ("", "/", "/*", "/**/*.parquet")]
    opened = fsspec.open_files("memory://bucket/parts/*/*.parquet")
    for data in *patterns, [f"memory://{path}" for path in paths], opened:
        assert_same_fit(FORMULA, data, FRAME, **CLUSTERED)
    memory.pipe("/bucket/parts/_delta_log/0.json", b"{}")
    with pytest.raises(ValueError, match="Delta Lake"):
        fs.ols(FORMULA, patterns[0])


def test_a_chain_of_addresses(memory):
    assert_same_fit(FORMULA, "zip://2.csv::memory://bucket/a.zip", FRAME[60:])


def test_mistakes(memory, monkeypatch):
    with pytest.raises(FileNotFoundError, match=r"bucket/b\.csv"):
        fs.ols(FORMULA, "memory://bucket/b.csv")
    with pytest.raises(ValueError, match="twice"):
        fs.ols(FORMULA, ["memory://bucket/a.csv"] * 2)
    with pytest.raises(ValueError, match="storage_options are for URLs"):
        fs.ols(FORMULA, FRAME, storage_options=TOKEN)
    monkeypatch.setitem(sys.modules, "fsspec", None)
    with pytest.raises(ImportError, match="the remote extra"):
        fs.ols(FORMULA, "memory://bucket/a.csv")


class Handler(http.server.BaseHTTPRequestHandler):
    """Serves to the holder of the token. Under /plain it knows no ranges, under /cut it stops."""

    def do_HEAD(self):
        self.respond()

    def do_GET(self):
        content = self.respond()
        self.server.sent.append(len(content))
        try:
            self.wfile.write(content[:2000] if self.path.startswith("/cut") else content)
        except ConnectionError:
            self.close_connection = True

    def respond(self):
        content = self.server.files.get(self.path.partition("?")[0].rpartition("/")[2], b"")
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        headers, status = {}, 200
        if self.headers.get("Authorization") != TOKEN["headers"]["Authorization"]:
            content, status = b"", 401
        elif asked and not self.path.startswith("/plain"):
            headers["Content-Range"] = f"bytes {asked[1]}-{asked[2]}/{len(content)}"
            content, status = content[int(asked[1]) : int(asked[2]) + 1], 206
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(name, value)
        self.end_headers()
        return content

    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def server():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.sent = {**FILES, "wide.parquet": WIDE.to_parquet()}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.mark.parametrize("kind", ["ranges", "plain"])
@pytest.mark.parametrize("name", FILES)
def test_a_file_on_a_server(name, kind, server):
    url = f"{server.url}/{kind}/{name}?signature=hush"
    fit = assert_same_fit(FORMULA, url, FRAME, reading={"storage_options": TOKEN}, **CLUSTERED)
    assert not re.search(b"sesame|hush", pickle.dumps(fit))


@pytest.mark.parametrize(
    "call",
    [
        lambda *data, **options: fs.pool(*data, k=40, sketches=2, **options).params,
        lambda *data, **options: fs.diagnostics.diagnose(*data, k=40, **options).distortion,
        lambda *data, **options: fs.inference.least_squares(*data, m=40, b=20, **options).bse,
        lambda *data, **options: fs.inference.iterative_sketching(*data, m=90, **options).bse,
        lambda *data, **options: fs.inference.singular_values(*data, m=40, b=20, **options).bse,
    ],
)
@pytest.mark.filterwarnings("ignore::fastsketch.SketchWarning")
def test_every_call_that_takes_a_formula_reads_from_a_server(call, server):
    found = call("y ~ x", f"{server.url}/plain/a.parquet", storage_options=TOKEN, rng=0)
    np.testing.assert_allclose(found, call("y ~ x", FRAME, rng=0))


def test_only_the_columns_in_use_are_fetched(server):
    server.sent.clear()
    url = f"{server.url}/ranges/wide.parquet"
    assert_same_fit(FORMULA, url, FRAME, reading={"storage_options": TOKEN})
    assert sum(server.sent) < len(server.files["wide.parquet"]) / 5


def test_new_data_on_a_server(server):
    fit = fs.ols(FORMULA, FRAME)
    predicted = fit.predict(fsspec.open(f"{server.url}/ranges/a.parquet", **TOKEN))
    np.testing.assert_allclose(predicted, fit.predict(FRAME))


def test_a_refusal_names_the_status_and_no_secret(server):
    with pytest.raises(FileNotFoundError, match=r"storage_options \(status 401\).*a\.csv'$"):
        fs.ols(FORMULA, f"{server.url}/ranges/a.csv?signature=hush")


def test_a_broken_download_is_an_error(server):
    with pytest.raises(ValueError, match=r"a\.csv is cut short"):
        fs.ols(FORMULA, f"{server.url}/cut/a.csv", storage_options=TOKEN)
