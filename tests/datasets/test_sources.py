from pathlib import Path

import pytest

from beatclf.datasets.databases import PACED, records
from beatclf.datasets.sources import recordings, resolve
from beatclf.errors import BeatclfError, UsageError


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = tmp_path / "home"
    for database, names in {"mitdb": ["100", *PACED], "ludb": ["data/1"]}.items():
        for name in names:
            (home / database / name).parent.mkdir(parents=True, exist_ok=True)
            (home / database / f"{name}.hea").write_text(f"{Path(name).name} 0 250 0\n")
        (home / database / "RECORDS").write_text("\n".join(names))
    monkeypatch.setenv("BEATCLF_DATA", str(home))
    monkeypatch.chdir(tmp_path)
    return home


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("mitdb", ["100", *PACED]),
        ("mitdb:paced", list(PACED)),
        ("home/mitdb:paced", list(PACED)),
        ("mitdb/102", ["102"]),
        ("mitdb/102.hea", ["102"]),
        ("ludb/1", ["1"]),
        ("ludb/data/1", ["1"]),
    ],
)
def test_every_way_in_takes_the_same_names(home, source, names):
    for files in (resolve([source]), resolve([Path(source)]), recordings(source)[1]):
        assert [file.name for file in files if file.is_file()] == [f"{n}.hea" for n in names]
    assert [record.name for record in records(source)] == names


def test_a_path_that_exists_or_means_nothing_is_kept(home):
    Path("mitdb").mkdir()
    Path("mitdb/100.hea").touch()
    Path("take:DS2").touch()
    sources = ["mitdb", "mitdb/100", "take:DS2", "absent.edf", "12:30.csv", "."]
    assert resolve(sources) == [Path(source) for source in sources]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("mitdb/999", "no such record. Its records begin 100"),
        ("mitdb:ds2", "Choose from: DS1"),
        ("svdb/800", "beatclf fetch svdb"),
    ],
)
def test_a_wrong_name_says_what_there_is(home, source, message):
    with pytest.raises(BeatclfError, match=message):
        resolve([source])


def test_two_splits_are_refused(home):
    with pytest.raises(UsageError, match="names a split already"):
        recordings("mitdb:paced", split="DS1")
