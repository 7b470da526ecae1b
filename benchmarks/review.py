"""How quickly `beatclf review` opens and answers, in Chromium, on a day and on 14 days. For Linux.

The recordings are mitdb's 48 records joined end to end, and so are unusually full of events. Times
are taken in the page, from the key press on. The peer is `beatclf analyze` on the same file: what
a correction would cost if it needed a new analysis.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import median

from holter import FS, join_as_wfdb
from measuring import BEATCLF, measure

sys.path.append(str(Path(__file__).parents[1]))
from tests.review.page import Page

# Notes when a key goes down, when the counts are replaced, and when everything is drawn.
_STOPWATCH = """
window.times = {};
addEventListener("keydown", () => (times = {key: performance.now()}), true);
const watch = (element, what, note) => new MutationObserver(note).observe(element, {[what]: true});
watch(counts, "childList", () => (times.counts ??= performance.now()));
watch(document.body, "attributes", () => (times.drawn = performance.now()));
"""


def work(page: Page, duration_s: float, repeats: int) -> dict[str, list[float]]:
    """Return the milliseconds that each kind of action takes."""
    page.ask(_STOPWATCH)
    times = defaultdict(list)

    def timed(action: str, key: str, *, is_edit: bool = True) -> None:
        page.press(key)
        if is_edit:
            times[f"{action}: counts"].append(page.ask("times.counts - times.key"))
        times[f"{action}: whole screen"].append(page.ask("times.drawn - times.key"))
        # A person takes a moment over the next key.
        time.sleep(0.3)

    for action, key in (("relabel a group", "s"), ("undo it", "u")):
        for _ in range(repeats):
            timed(action, key)
    page.press("3")
    for repeat in range(repeats):
        page.press("g", *str(round(duration_s * ((repeat + 1) * 0.618 % 1))))
        timed("jump to a strip", "Enter", is_edit=False)
        page.press("ArrowRight")
        timed("relabel a beat", "v")
        timed("delete a beat", "x")
    page.press("4")
    for _ in range(repeats):
        timed("page of full disclosure", "PageDown", is_edit=False)
    page.press("d")
    if faults := page.faults():
        sys.exit(f"The page failed: {faults}")
    return times


def watch_memory(server: subprocess.Popen, totals: list[float]) -> None:
    """Note the MiB that the server and the process that writes its results hold together."""
    while server.poll() is None:
        with suppress(OSError):
            lists = Path(f"/proc/{server.pid}/task").glob("*/children")
            children = [pid for each in lists for pid in each.read_text().split()]
            # Until a child has started its own program, it shows the server's memory.
            own = Path(f"/proc/{server.pid}/cmdline").read_bytes()
            pids = [server.pid]
            pids += [pid for pid in children if Path(f"/proc/{pid}/cmdline").read_bytes() != own]
            pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids)
            totals.append(pages * os.sysconf("SC_PAGE_SIZE") / 2**20)
        time.sleep(0.05)


def run(page: Page, folder: Path, hours: float, repeats: int) -> None:
    stem, out = folder / f"holter-{round(hours * 60)}-min", folder / "out"
    if not (path := stem.with_suffix(".hea")).exists():
        join_as_wfdb(stem, round(hours * 3600) * FS)
    (out / f"{stem.name}.edits.csv").unlink(missing_ok=True)
    peer = measure(*BEATCLF, "analyze", path, "-o", out, "--redo")
    print(f"{hours:g} hours: analyze takes {peer.wall_s:.1f} s and {peer.peak_mib:.0f} MiB")

    openings, totals = [], []
    command = [*BEATCLF, "review", path, "-o", out, "--no-browser"]
    for repeat in range(repeats):
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            threading.Thread(target=watch_memory, args=(server, totals)).start()
            try:
                page.visit(server.stdout.readline().split()[-1].decode())
                openings.append(1000 * (time.perf_counter() - began))
                if repeat == repeats - 1:
                    times = {"reopen, from the command": openings}
                    times |= work(page, hours * 3600, repeats)
            finally:
                server.send_signal(signal.SIGINT)
    print(f"{'median ms':>51}  least ms  of analyze")
    for action, values in times.items():
        ratio = median(values) / 1000 / peer.wall_s
        print(f"  {action:40} {median(values):8.0f} {min(values):9.0f} {ratio:11.3f}")
    print(f"  peak memory, with the writing of the results: {max(totals):.0f} MiB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[24, 336])
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--keep", type=Path, help="a folder to keep the files in")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        page = Page(Path(scratch, "profile"))
        try:
            for hours in options.hours:
                run(page, folder, hours, options.repeats)
        finally:
            page.close()


if __name__ == "__main__":
    main()
