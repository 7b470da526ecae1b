import shutil

import pytest

from beatclf.datasets.catalogue import DATABASES
from beatclf.datasets.databases import DS1, DS2, locate, patient, record_id, records
from beatclf.errors import BeatclfError, UsageError


def header(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_name(f"{path.name}.hea").write_text(text or f"{path.name} 0 250 0\n")
    return path


def test_a_missing_or_half_fetched_database_says_to_fetch_it(tmp_path, monkeypatch):
    monkeypatch.setenv("BEATCLF_DATA", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        with pytest.raises(BeatclfError, match="beatclf fetch mitdb"):
            locate("mitdb")
        header(tmp_path / "mitdb" / "100")
    (tmp_path / "mitdb" / "RECORDS").write_text("100\n")
    assert records("mitdb") == [tmp_path / "mitdb" / "100"]


def test_a_folder_without_a_list_gives_every_record_below_it(tmp_path):
    made = [header(tmp_path / "a" / "one.v2"), header(tmp_path / "two")]
    (tmp_path / "two.atr").touch()
    assert records(tmp_path) == made
    assert records(tmp_path, annotator="atr") == made[1:]
    with pytest.raises(BeatclfError, match=r"with \.qrs annotations"):
        records(tmp_path, annotator="qrs")


def test_a_list_may_name_subfolders_and_records_that_are_absent(tmp_path):
    kept = header(tmp_path / "01" / "kept")
    header(tmp_path / "01" / "unlisted")
    (tmp_path / "RECORDS").write_text("01/\n\n./\nabsent\n")
    (tmp_path / "01" / "RECORDS").write_text("kept\n")
    assert records(tmp_path) == [kept]


def test_a_split_is_refused_unless_it_is_whole(tmp_path):
    header(tmp_path / "100")
    with pytest.raises(UsageError, match="21 of its 22"):
        records(tmp_path, split="DS2")


def test_a_header_comment_says_whose_record_it_is(tmp_path):
    a, b = (header(tmp_path / name, f"{name} 0 250 0\n# patient 7\n") for name in "ab")
    assert patient(a) == patient(b) != patient(header(tmp_path / "c"))


def test_records_of_one_person_share_a_patient(database):
    mitdb = database("mitdb")
    assert {patient(mitdb / n) for n in DS1} & {patient(mitdb / n) for n in DS2} == {"mitdb/201"}
    noisy = records(database("nstdb"), annotator="atr")
    assert {patient(record) for record in noisy} == {"mitdb/118", "mitdb/119"}
    assert len({patient(record) for record in records(database("incartdb"))}) == 32


@pytest.mark.parametrize(
    ("samples", "names"), [(7680, ["s03", "t03", "n03"]), (38400, ["p09c", "p10c", "p11c"])]
)
def test_the_af_challenges_have_two_records_to_a_person(tmp_path, samples, names):
    a, b, c = (header(tmp_path / name, f"{name} 2 128 {samples}\n") for name in names)
    assert patient(a) == patient(b) != patient(c)


@pytest.mark.parametrize("name", DATABASES)
def test_a_public_record_is_known_in_any_folder(database, tmp_path, name):
    record = records(database(name))[5]
    shutil.copy(f"{record}.hea", tmp_path)
    assert record_id(tmp_path / record.name) == f"{name}/{record.name}"
