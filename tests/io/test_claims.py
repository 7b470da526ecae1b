import subprocess
import sys
import zipfile

import pytest

from beatclf.errors import BeatclfError, UsageError
from beatclf.io.writers import claim, has_mark, has_zip_mark, replacing, vouched_by

OURS = has_mark(b"by beatclf")


def write(path, content=b"by beatclf", **more):
    with claim({path: OURS}, **more), replacing(path) as scratch:
        scratch.write_bytes(content)


@pytest.mark.parametrize("earlier", [b"old, by beatclf", b"", b"\0" * 50])
def test_an_earlier_output_or_a_blank_file_is_replaced(tmp_path, earlier):
    (tmp_path / "a").write_bytes(earlier)
    write(tmp_path / "a")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"by beatclf"]


@pytest.mark.parametrize("content", [b"mine", b"\0" * 100_000 + b"\1"])
def test_a_file_of_the_users_is_refused(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(UsageError, match="is in the way"):
        write(tmp_path / "a")
    assert (tmp_path / "a").read_bytes() == content


def test_an_input_is_refused_under_any_name(tmp_path):
    write(tmp_path / "a")
    (tmp_path / "link").hardlink_to(tmp_path / "a")
    with pytest.raises(UsageError, match="is an input too"):
        write(tmp_path / "a", inputs=[tmp_path / "link", tmp_path / "absent"])


def test_a_folder_is_no_file_and_a_file_no_folder(tmp_path):
    with pytest.raises(UsageError, match="is a folder"):
        write(tmp_path)
    write(tmp_path / "a")
    with pytest.raises(UsageError, match="is not a folder"):
        write(tmp_path / "a" / "b")


def test_two_runs_share_a_folder_but_not_a_file(tmp_path):
    with claim({tmp_path / "a": OURS}), replacing(tmp_path / "a") as scratch:
        scratch.write_bytes(b"by beatclf, first")
        write(tmp_path / "b")
        with pytest.raises(BeatclfError, match="another run"):
            write(tmp_path / "a")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]
    assert (tmp_path / "a").read_bytes().endswith(b"first")


def test_a_run_that_writes_nothing_leaves_no_folder(tmp_path):
    with claim({tmp_path / "new" / "deep" / "a": OURS}):
        pass
    assert not list(tmp_path.iterdir())


def test_the_next_run_clears_a_killed_runs_hidden_files(tmp_path):
    program = """
import os, pathlib, sys
from beatclf.io.writers import claim, replacing
path = pathlib.Path(sys.argv[1])
with claim({path: bool}), replacing(path) as scratch:
    scratch.write_text("half")
    os._exit(0)
"""
    subprocess.run([sys.executable, "-c", program, tmp_path / "a"], check=True)
    assert len(list(tmp_path.glob(".*"))) == 2
    write(tmp_path / "b")
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


def test_archives_and_companions_are_recognised(tmp_path):
    model, plot = tmp_path / "m.model", tmp_path / "m.png"
    is_model = has_zip_mark("manifest.json", b"beatclf-model")
    model.write_text("beatclf-model")
    assert not vouched_by(model, is_model)(plot)
    with zipfile.ZipFile(model, "w") as archive:
        archive.writestr("manifest.json", '{"format": "beatclf-model"}')
    assert vouched_by(model, is_model)(plot)
