import pickle

import pytest

from beatclf.errors import BeatclfError, command_line_terms, keeping_terms, option, require


def test_an_option_is_spelt_as_the_caller_types_it():
    assert (option("start_s"), option("unit", "mV")) == ("start_s=", "unit='mV'")
    with command_line_terms():
        assert (option("start_s"), option("unit", "mV")) == ("--start", "--unit mV")
        sent = pickle.dumps(keeping_terms(option))
    assert pickle.loads(sent)("default_fs") == "--default-fs"
    assert option("fs") == "fs="


def test_a_missing_extra_names_its_package():
    with pytest.raises(BeatclfError, match="Run: pip install absent_package or"):
        require("absent_package.part", extra="some", purpose="This")
