"""The tutorial's commands work as printed, and the manual's links lead somewhere."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The tests do not reach the internet. The fixtures skip where these have not been run.
DOWNLOADS = ("beatclf fetch ", "pip install ")


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Run the code of the tutorial's numbered sections in an empty folder; give what it printed."""
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")

    def shell(line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "python":
            command = [sys.executable, ROOT / arguments[0], *arguments[1:]]
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert program == "beatclf"
        done = cli(*arguments)
        assert done.status == 0, done.err
        return done.out

    def run(number):
        (section,) = (part for part in text.split("\n## ") if part.startswith(f"{number}. "))
        printed = ""
        for language, code in re.findall(r"```(\w+)\n(.*?)```", section, re.S):
            if language == "python":
                exec(code, {})
            else:
                printed += "".join(
                    shell(x) for x in code.splitlines() if not x.startswith(DOWNLOADS)
                )
        return printed

    return run


def test_the_tutorial_labels_and_segments_a_recording(follow):
    follow(1)
    assert {"AF", "VT"} <= set(json.loads(Path("out/simulated.json").read_bytes())["findings"])
    assert Path("vt.png").stat().st_size
    follow(2)
    assert Path("segments/simulated.npz").stat().st_size


def test_the_tutorial_trains_a_model_and_uses_it(follow, database, cli):
    database("mitdb")
    assert cli("demo").status == 0
    assert "DS2" in follow(3)
    assert "PVC" in json.loads(Path("out-mine/simulated.json").read_bytes())["findings"]


def test_the_tutorial_measures_the_detector(follow, database):
    database("mitdb")
    pytest.importorskip("sleepecg", reason="needs the bench extra: pip install '.[bench]'")
    assert "49,712 beats" in follow(4)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
