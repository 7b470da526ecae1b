from dataclasses import replace
from datetime import datetime, time

import pytest

from beatclf import Recording
from beatclf.plots.clock import Clock
from beatclf.plots.words import length


def clock(duration_s, start=None):
    return Clock(replace(Recording.from_array([0.0], 1), n_samples=duration_s, start=start))


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (3.44, "3.4 s"),
        (59.97, "1 min"),
        (754, "12 min 34 s"),
        (3599.8, "1 h"),
        (86400, "24 h"),
        (10 * 86400 + 7200, "10 d 2 h"),
    ],
)
def test_a_length_is_given_in_its_two_largest_units(seconds, words):
    assert length(seconds) == words


@pytest.mark.parametrize(
    ("duration_s", "start", "moment", "words"),
    [
        (30, time(9, 30), 12.44, "12.4 s"),
        (7200, None, 3725, "1:02:05"),
        (7200, time(9, 30), 3725, "10:32:05"),
        (86400, time(23, 30), 3600, "day 2 00:30:00"),
        (86400, datetime(2024, 2, 28, 23, 30), 3600, "29 Feb 00:30:00"),
        (864000, None, 90000, "day 2 01:00:00"),
    ],
)
def test_a_moment_is_the_time_of_day_where_the_file_has_one(duration_s, start, moment, words):
    assert clock(duration_s, start).at(moment) == words


def test_ticks_fall_on_round_times_of_day():
    day = clock(86400, time(9, 47, 13))
    ticks = day.ticks(0, 86400, 15)
    assert [day.time(tick) for tick in ticks[:2]] == ["10:00:00", "12:00:00"]


def test_a_part_counts_from_the_start_of_the_whole():
    whole = clock(200_000).recording
    assert Clock(whole.part(600, 900)).at(5) == "0:10:05"
    assert Clock(whole.part(190_000, 190_030)).at(5.5) == "190005.5 s"
