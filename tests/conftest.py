import os
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from beatclf.cli.main import main

# Tests run side by side, where threads that spin while they wait would slow all the others.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def database():
    """Give the folder of a public database, or skip the test and say how to get it."""
    from beatclf.datasets.databases import data_home

    home = data_home()

    def folder(name):
        if not (home / name / "RECORDS").exists():
            pytest.skip(f"needs {name}: run `beatclf fetch {name}`, or set BEATCLF_DATA")
        return home / name

    return folder


@pytest.fixture(scope="session")
def samples():
    """Give the folder of real sample files, or skip the test."""
    folder = os.environ.get("BEATCLF_SAMPLES")
    if not folder or not (Path(folder) / "EXPECTED.tsv").exists():
        pytest.skip("needs real files: set BEATCLF_SAMPLES to a folder with an EXPECTED.tsv")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process, and give its status, output and messages."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        # Which test is the first to need a kernel is a matter of chance.
        err = re.sub(r"First run: compiling.*\n", "", err)
        return SimpleNamespace(status=stopped.value.code or 0, out=out, err=err)

    return run
