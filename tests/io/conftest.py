import pytest


@pytest.fixture
def save(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("fastsketch._io.text.decoding.HEAD_BYTES", 1000)
    monkeypatch.setattr("fastsketch._io.text.file.CHUNK_BYTES", 700)
