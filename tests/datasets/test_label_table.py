import pytest

from beatclf.datasets.label_table import read_labels, read_table
from beatclf.errors import BeatclfError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "é 1,N\nb,A\n",
        "record,age,label\r\né 1,60,N\r\nb,,A\r\n,,\r\n",
        "sep=;\nLabel;File name\nnormal;é 1\nAF;b",
        ",record,label\n0,é 1,N\n1,b,A",
        "# exported\nMy study\n\nwho\twhat\né 1\tN\nb\tA\n",
        '"é 1" N\nb   A',
        'é 1 | N\n"b" | A',
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_table(tmp_path / "t.csv") == {"é 1": "normal", "b": "af"}


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("subject,outcome\na,Sick\nb,normal\nc,sick", ["Sick", "normal", "Sick"]),
        ("a,A\nb,B\nc,A", ["A", "B", "A"]),
        ("a,sick\nb,normal\nc,normal", ["sick", "normal", "normal"]),
        ("subject,outcome\na,N\nb,A\nc,N", ["normal", "af", "normal"]),
    ],
)
def test_own_classes_keep_their_words(tmp_path, text, labels):
    for name in "abc":
        (tmp_path / f"{name}.edf").touch()
    (tmp_path / "labels.csv").write_text(text)
    assert list(read_labels(tmp_path / "labels.csv", tmp_path, own_classes=True).values()) == labels


def test_a_row_without_a_label_is_refused_even_with_own_classes(tmp_path):
    (tmp_path / "t.csv").write_text("a,sick\nb,\nc,well")
    with pytest.raises(BeatclfError, match="line 2"):
        read_table(tmp_path / "t.csv", own_classes=True)
