"""Files as users of a release have stored them. Add to them; never change or regenerate one."""

from pathlib import Path

from tests.support.wire import EPOCH, flipped, read, words

HERE = Path(__file__).parent
KILN = read(5, 3, 1, words(1234))
FRAMES = [
    *KILN,
    *read(6, 4, 0, words(5, 1)),
    *read(7, 3, 0, words(250)),
    KILN[0],
    flipped(KILN[1], 4),
    b"\xff",
]


def check(records):
    assert [record["hex"] for record in records] == [frame.hex() for frame in FRAMES]
    assert [records[n]["values"][0]["value"] for n in (1, 3, 5)] == [123.4, 6554.1, 2.5]
    assert (records[1]["label"], records[7]["crc"], records[8]["kind"]) == ("Kiln", "bad", "junk")


def test_a_version_1_capture(rtuscope):
    outcome = rtuscope("decode", HERE / "capture-v1.pcapng", "--format", "jsonl")
    check(outcome.records)
    assert EPOCH < outcome.records[0]["time"] < EPOCH + 0.03
    assert outcome.err == ""


def test_version_1_site_files_and_profiles(rtuscope, saved):
    check(
        rtuscope(
            "decode", saved(b"".join(FRAMES)), "--site", HERE / "site-v1.toml", "--format", "jsonl"
        ).records
    )
