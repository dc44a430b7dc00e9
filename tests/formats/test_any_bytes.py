"""Whatever the bytes, a text reader gives a result or an InputError."""

import contextlib
import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hapcore import Context, InputError, Reader, read_table
from hapcore.planning.registry import installed
from hapcore.runtime.files import read_head
from tests.formats.samples import SAVED, one_sample, save, survey

CLEAN = {
    "hapcut": "2 a 1 01 4 1 +5?\n1 b 0 -1 -1 3 110 ?5!\n",
    "matrix": "01--1\n-1001\n",
    "map": "pos chr cM\n1 1 0.5\n20 1 1.5\n30 1 2\n",
    "pedigree": "F s dad mum 1 -9\nF dad 0 0 1 -9\n",
    "ped": "F kid dad 0 1 2 1 3 4 4\nF dad 0 0 1 -9 3 3 0 0\n",
    "bed": "l\x1b\x01\x0b\x0e",
    "phase": "2\n3\nP 300 1313 1500\nMSS\n#1\n12 0 A\n11 1 A\n#2\n-1 ? C\n-1 0 A\n",
    "fastphase": "1\n4\n# id 1\n01?1\n1101\n",
    "haplorec": "Id Status M1 M2\n7 a 1 12\n7 a 2 14\n",
    "table": "id y D1.a1 D1.a2 S2.a1 S2.a2\n7 1 4 5 A C\n8 0 0 0 C C\n",
}
COMPANIONS = {
    ".map": "1 a 0 5\n1 b 0.5 9\n",
    ".bim": "1 a 0 5 A C\n1 b 0 9 0 T\n",
    ".fam": CLEAN["pedigree"],
}
ODD = [
    *'\n\t ,;"#-.0129?PSM²٣ß\x00\x0c\x85',
    "",
    "NA",
    "1e999",
    "1e308",
    "-1e308",
    "nan",
    "1,000",
    "9" * 5000,
]


@st.composite
def damaged(draw, text):
    """A clean file with a few edits reaches much further into a reader than noise does."""
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(text)))
        text = (
            text[:start] + draw(st.sampled_from(ODD)) + text[start + draw(st.sampled_from([0, 1, 3, 999])) :]
        )
    data = draw(st.sampled_from([str.encode] * 3 + [SAVED["utf-16"], SAVED["tabs"], SAVED["semicolons"]]))(
        text
    )
    return draw(st.sampled_from([data] * 5 + [data[:-1], gzip.compress(data, mtime=0)[:-5]]))


def use(reader, path):
    if type(reader).read is not Reader.read:
        with contextlib.suppress(InputError):
            for problem in reader.read(path, Context()):
                assert len(set(problem.samples)) == len(problem.samples) > 0
    if type(reader).read_phasing is not Reader.read_phasing:
        with contextlib.suppress(InputError):
            list(reader.read_phasing(path, Context()))
    if type(reader).open_evidence is not Reader.open_evidence:
        with contextlib.suppress(InputError):
            reader.open_evidence(path, survey(record_count=5), Context())(one_sample([(0, 1)] * 5), Context())


@pytest.mark.parametrize("name", CLEAN)
@settings(max_examples=100)
@given(data=st.data())
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path, name, data):
    for suffix, text in COMPANIONS.items():
        (tmp_path / f"in{suffix}").write_bytes(data.draw(st.just(text.encode()) | damaged(text)))
    path = tmp_path / "in.dat"
    path.write_bytes(data.draw(damaged(CLEAN[name])))
    reader = installed().get(Reader, name)()
    with contextlib.suppress(InputError):
        reader.recognises(path, read_head(path))
    use(reader, path)


@given(content=st.binary() | st.sampled_from(list(CLEAN.values())).flatmap(damaged))
def test_any_reader_copes_with_any_file(tmp_path, content):
    path = tmp_path / "in.dat"
    path.write_bytes(content)
    for name in CLEAN:
        reader = installed().get(Reader, name)()
        assert reader.recognises(path, content) in (True, False)
        use(reader, path)
    with contextlib.suppress(InputError):
        read_table(path)


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("name", sorted(set(CLEAN) - {"bed"}))
def test_each_format_is_recognised_by_content(tmp_path, name, way):
    if name == "ped":
        save(tmp_path / "in.map", COMPANIONS[".map"])
    path = save(tmp_path / "in.dat", CLEAN[name], way)
    readers = (reader() for reader in installed().all(Reader))
    assert next(reader.name for reader in readers if reader.recognises(path, read_head(path))) == name
