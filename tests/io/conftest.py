import pytest


@pytest.fixture
def save(tmp_path):
    """Write bytes, text or lines to a file, and give its path."""

    def write(name, content, encoding="utf-8"):
        if not isinstance(content, bytes | str):
            content = "".join(f"{line}\n" for line in content)
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def mv():
    """Give twelve seconds of lead II."""
    from tests.io.files import ecg

    return ecg()[:, 0]
