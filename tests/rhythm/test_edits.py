from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from beatclf._utils.intervals import NONE, of_kind
from beatclf.errors import BeatclfError
from beatclf.labels import AAMI
from beatclf.rhythm.edits.apply import apply_edits
from beatclf.rhythm.edits.log import for_part, read_edits
from beatclf.rhythm.edits.stretches import as_reviewed
from beatclf.rhythm.episodes import episode_table
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.rules import Rules

FS = 200
HEADER = "action,start_s,end_s,value\n"


def machine(labels="N" * 59):
    """A minute with a beat on each second from 1 to 59."""
    time = np.arange(1.0, len(labels) + 1)
    beats = pd.DataFrame(
        {
            "sample": (time * FS).astype(np.int64),
            "time_s": time,
            "label": list(labels),
            "confidence": np.float32(0.8),
            "family": 0,
            "rr_s": np.diff(time, prepend=np.nan),
            **{name: np.float32(0.5) for name in ("similarity", "noise")},
            **{f"p_{k}": np.float32([0.8 if x == k else 0.05 for x in labels]) for k in AAMI},
            "revised_by": "",
        }
    )
    return LabelledBeats(60.0, beats, NONE, NONE, NONE, np.zeros(60))


@pytest.fixture
def edit(tmp_path):
    def run(*rows, labelled=None):
        path = tmp_path / "a.edits.csv"
        path.write_text(HEADER + "\n".join(rows))
        return apply_edits(labelled or machine(), read_edits(path), FS)

    return run


def beat_at(reviewed, time_s):
    return reviewed.labelled.beats.set_index("time_s").loc[time_s]


def episodes(reviewed, kind):
    return of_kind(episode_table(reviewed.labelled, Rules()), kind).round(3).tolist()


def test_a_moment_names_the_nearest_beat_within_75_ms(edit):
    reviewed = edit("label,5.075,5.075,V", "label,7.08,7.08,V")
    beat = beat_at(reviewed, 5)
    assert (beat.label, beat.machine_label, beat.revised_by) == ("V", "N", "edit")
    assert beat.confidence == 1
    assert beat_at(reviewed, 7).label == "N"
    assert reviewed.warnings == [
        "a.edits.csv, line 3: this edit no longer fits, as no beat is there."
    ]


def test_rows_apply_in_order_and_spans_include_their_ends(edit):
    reviewed = edit("label,10,13,V", "label,11,11,N", "delete,13,14,", "label,14,14,S")
    assert "".join(reviewed.labelled.beats["label"][8:14]) == "NVNVNN"
    assert beat_at(reviewed, 11).revised_by == ""
    counted = {key: count for key, count in reviewed.figures.items() if count}
    assert counted == {
        "finished": True,
        "edits": 4,
        "unfit_edits": 1,
        "beats_confirmed": 1,
        "beats_relabelled": 2,
        "beats_deleted": 2,
    }


def test_adding_and_deleting_changes_intervals_and_episodes(edit):
    deleted = edit("delete,20,21,")
    assert episodes(deleted, "pause") == [[19, 22]]
    added = edit("delete,20,21,", "add,20.5,20.5,V")
    beat = beat_at(added, 20.5)
    assert (beat["sample"], beat.label, beat.machine_label, beat.rr_s) == (4100, "V", "", 1.5)
    assert (beat.p_V, beat.revised_by) == (1, "edit")
    assert episodes(added, "pause") == []
    assert added.labelled.beats.dtypes.drop("machine_label").equals(machine().beats.dtypes)


def test_a_beat_is_never_added_twice(edit):
    beats = edit("add,5.02,5.02,V", "add,8.5,8.5,S", "add,8.51,8.51,S").labelled.beats
    assert beats["label"].value_counts().to_dict() == {"N": 58, "V": 1, "S": 1}


def test_unreadable_time_hides_its_beats_until_it_is_rejected(edit):
    hidden = edit("mark,9.5,19.5,unreadable")
    assert episodes(hidden, "unreadable") == [[9.5, 19.5]]
    assert episodes(hidden, "pause") == []
    assert hidden.figures["beats_masked"] == 10
    back = edit("mark,9.5,19.5,unreadable", "reject,9.6,19.4,unreadable")
    assert episodes(back, "unreadable") == []
    pd.testing.assert_frame_equal(
        back.labelled.beats.drop(columns="machine_label"), machine().beats
    )


def test_a_beat_added_in_noise_is_kept_and_makes_its_time_readable(edit):
    noisy = machine().with_noise(np.array([[9.25, 10.85]]))
    reviewed = edit("add,10,10,N", labelled=noisy)
    assert episodes(reviewed, "unreadable") == []
    assert len(reviewed.labelled.beats) == 59
    assert beat_at(reviewed, 11).rr_s == 1


def test_marked_af_clears_the_machines_s_but_not_the_reviewers(edit):
    labelled = machine("N" * 19 + "S" + "N" * 39)
    reviewed = edit("label,25,25,S", "mark,10,50,af", "reject,30,35,af", labelled=labelled)
    assert episodes(reviewed, "af") == [[10, 30], [35, 50]]
    assert [beat_at(reviewed, t).label for t in (20, 25)] == ["N", "S"]


def test_rejected_af_gives_back_the_s_beats_that_it_cleared(edit):
    labelled = replace(machine("N" * 19 + "S" + "N" * 39), af=np.array([[10.0, 50.0]]))
    labelled = labelled.relabel(np.arange(59) == 19, "N", by="af")
    reviewed = edit("reject,10.2,49.9,af", labelled=labelled)
    assert episodes(reviewed, "af") == []
    assert beat_at(reviewed, 20).label == "S"


def test_a_later_mark_or_rejection_overrules_an_earlier(edit):
    assert episodes(edit("mark,5,9,vt", "reject,5,9,vt"), "vt") == []
    assert episodes(edit("reject,5,9,vt", "mark,5,9,vt"), "vt") == [[5, 9]]
    assert episodes(edit("mark,5,9,vt", "mark,0,20,unreadable"), "vt") == []


def test_edits_beyond_the_end_warn_and_change_nothing(edit):
    reviewed = edit("add,70,70,N", "mark,70,80,af", *(f"label,{t},{t},V" for t in range(70, 80)))
    assert len(reviewed.labelled.beats) == 59
    assert reviewed.figures["unfit_edits"] == 12
    assert reviewed.warnings[-1] == "Each of 7 more edits no longer fits either."


def test_a_recording_without_beats_can_be_edited(edit):
    empty = machine().with_noise(np.array([[0.0, 60.0]]))
    reviewed = edit("label,3,3,V", "add,5.5,5.5,V", "add,6.5,6.5,N", labelled=empty)
    assert reviewed.labelled.beats["label"].tolist() == ["V", "N"]


def test_a_file_from_a_spreadsheet_is_read(tmp_path):
    path = tmp_path / "a.csv"
    text = "Note;Action;Start_s;End_s;Value\r\nodd; Label ;1,5;;v\r\n;;;;\r\n;delete;7;9\r\n"
    path.write_text(text, encoding="utf-16")
    edits = read_edits(path)
    assert [(e.action, e.value, e.spans.tolist()) for e in edits] == [
        ("label", "V", [[1.5, 1.5]]),
        ("delete", "", [[7, 9]]),
    ]
    assert [e.spans.tolist() for e in for_part(edits, 5, 20)] == [[[2, 4]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("action,start_s,value\n", "lacks the column 'end_s'"),
        (HEADER + "lable,1,1,V", "line 2: unknown action 'lable'. Did you mean 'label'"),
        (HEADER + "label,1,1,X", "unknown beat label"),
        (HEADER + "mark,1,2,afib", "unknown kind of episode"),
        (HEADER + "label,nan,1,V", "start_s must be seconds"),
        (HEADER + "label,2,1,V", "is before start_s"),
        (HEADER + "add,1,2,V", "adds one beat"),
        (HEADER + "label,1,5,1,5,V", "has 6 cells for 4 columns"),
        ("action,start_s,end_s,value,format_version\nmerge,1,1,,2", "format 2 is newer"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, message):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(BeatclfError, match=message):
        read_edits(path)


def test_rounded_times_leave_no_sliver_and_join_no_pauses():
    pauses = np.array([[1.0004, 4.0004], [4.0004, 7.0004], [7.0004, 10.0004]])
    assert as_reviewed(pauses, np.array([[1.0, 7.0]]), NONE).tolist() == pauses.tolist()
    assert as_reviewed(pauses, NONE, np.array([[4.0, 7.0]])).tolist() == pauses[::2].tolist()
    longer = as_reviewed(pauses, np.array([[9.0, 12.0]]), NONE)
    assert longer.tolist() == [*pauses[:2].tolist(), [7.0004, 12]]


def test_a_gap_in_former_vf_is_no_pause_but_one_in_rejected_noise_is(edit):
    gap = np.array([[9.5, 19.5]])
    beats = machine().with_noise(gap).beats
    fibrillating, noisy = (
        replace(machine(), beats=beats, **{kind: gap}) for kind in ("vf", "noise")
    )
    assert episodes(edit("reject,9.5,19.5,vf", labelled=fibrillating), "pause") == []
    assert episodes(edit("mark,9.5,19.5,vt", labelled=noisy), "pause") == []
    assert episodes(edit("reject,9.5,19.5,unreadable", labelled=noisy), "pause") == [[9, 20]]
