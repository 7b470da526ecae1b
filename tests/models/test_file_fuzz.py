"""A damaged model file gives the model that was saved, or the package's own error."""

import json
import struct
import tracemalloc
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatclf import BeatclfError
from beatclf.evidence import load_models
from beatclf.models.file import FORMAT, SHIPPED, ModelFile
from tests.io.fuzzing import damage, edits, tries

RELEASED = Path(__file__).parents[1] / "stored" / "shipped" / "0.1.0"
MODEL = ModelFile("beat", {"classes": ["N", "V"]}, {"weights": b"0 1\n" * 50})
HEADER = {"format": FORMAT, "format_version": 1, "kind": "beat"}
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "m.model"


def write(path, manifest, weights=b"", compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        archive.writestr(
            "manifest.json", manifest if isinstance(manifest, str) else json.dumps(manifest)
        )
        archive.writestr("weights", weights)
    return path


@tries
@given(edits)
def test_damage_to_the_file_never_changes_what_is_loaded(path, changes):
    MODEL.save(path)
    path.write_bytes(damage(path.read_bytes(), changes))
    try:
        loaded = ModelFile.load(path)
    except BeatclfError:
        return
    assert loaded.manifest["classes"] == ["N", "V"]
    assert set(loaded.parts.values()) <= {MODEL.parts["weights"]}


@pytest.mark.parametrize("kind", ["beat", "rhythm", "af"])
def test_a_model_with_a_wrong_manifest_or_weights_loads_or_is_refused(path, kind):
    file = (RELEASED if kind == "af" else SHIPPED) / f"{kind}.model"
    sound = ModelFile.load(file)
    assert load_models(file)

    @tries
    @given(st.sampled_from(sorted(sound.manifest)), ANY_JSON, st.none() | edits)
    def check(key, value, changes):
        manifest = sound.manifest | ({} if changes else {key: value})
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("manifest.json", json.dumps(manifest))
            for name, content in sound.parts.items():
                archive.writestr(name, damage(content, changes or []))
        with suppress(BeatclfError):
            load_models(path)

    check()


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        (HEADER | {"format_version": 2}, "newer than this beatclf reads .* Upgrade"),
        (HEADER | {"format_version": "1"}, "format version is '1'"),
        (HEADER | {"kind": []}, "no kind of model"),
        (HEADER | {"kind": "af"}, "a beat model is needed"),
        ({"format": "other"}, "another format"),
        ("[" * 100_000, "damaged"),
    ],
    ids=range(6),
)
def test_a_wrong_manifest_is_refused_with_its_cause(path, manifest, cause):
    with pytest.raises(BeatclfError, match=cause):
        ModelFile.load(write(path, manifest), kind="beat")


@pytest.mark.parametrize(("field", "claim"), [(24, 10), (24, 2**30), (24, 2**32 - 2), (20, 2**30)])
def test_a_part_that_is_not_of_the_size_it_claims_is_refused_without_being_inflated(
    path, field, claim
):
    raw = bytearray(write(path, HEADER, bytes(20 * 10**6)).read_bytes())
    struct.pack_into("<I", raw, raw.rindex(b"PK\x01\x02") + field, claim)
    path.write_bytes(raw)
    tracemalloc.start()
    try:
        with pytest.raises(BeatclfError, match=r"claim|CRC"):
            ModelFile.load(path)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_compression_that_cannot_be_bounded_is_refused(path):
    with pytest.raises(BeatclfError, match="compressed in another way"):
        ModelFile.load(write(path, HEADER, compression=zipfile.ZIP_BZIP2))
