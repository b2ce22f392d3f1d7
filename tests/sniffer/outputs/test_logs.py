import csv
import io

import pytest

from tests.support.wire import flipped, hex_log, read, refused, timed, words

POLL = read(16, 4, 3, words(123))
HOSTILE = "=cmd|\x1b[2J\x9b[/x]"


@pytest.fixture
def decoded(rtuscope, saved):
    def decode(script, *options):
        return rtuscope(
            "decode",
            saved(hex_log(timed(script))),
            "--baud",
            19200,
            "--device",
            "16=spr-100p",
            *options,
        )

    return decode


def test_a_frame_is_one_line_that_names_its_values(decoded):
    request, reply = decoded([POLL[0], 0.015, POLL[1]]).out.splitlines()
    assert request.split()[1:] == ["1", "req", "16", "spr-100p", "read", "input", "3"]
    assert reply.endswith("read input 3: RTD 4=123 °C  [15.0 ms]")


def test_damage_and_exceptions_show_without_colour(decoded):
    lines = decoded([POLL[0], flipped(POLL[1], 4), *refused(POLL[0], 2), b"\xff"]).out.splitlines()
    assert [line.split()[2] for line in lines] == ["req", "BAD", "req", "EXC", "???"]


def test_verbose_adds_fields_bits_and_bytes(decoded):
    pair = read(16, 4, 9, words(4))
    shown = decoded(pair, "-v").out
    assert "bit 2 = 1: RTD 3 is open" in shown
    assert f"0000  {pair[1].hex(' ')}" in shown


def test_every_json_key_is_always_there(decoded):
    request, reply, junk = decoded([POLL[0], 0.015, POLL[1], b"\xff"], "--format", "jsonl").records
    assert request.keys() == reply.keys() == junk.keys()
    assert reply.pop("time") - request["time"] == pytest.approx(0.015 + 80 / 19200, abs=1e-5)
    assert reply.pop("latency_ms") == pytest.approx(15, abs=0.01)
    assert reply.items() >= {
        "n": 2, "hex": "100402007b0510", "kind": "response", "crc": "ok", "unit_id": 16,
        "function": 4, "register": 3, "count": 1, "request": 1, "device": "spr-100p",
        "exception": None, "notes": [],
        "values": [{"table": "input", "register": 3, "name": "RTD 4", "raw": 123, "value": 123,
                    "unit": "°C", "state": "ok", "text": None}],
    }.items()  # fmt: skip


def test_csv_has_a_row_for_each_value(decoded):
    rows = csv.DictReader(io.StringIO(decoded(read(16, 4, 0, words(5, 6)), "--format", "csv").out))
    assert [(row["n"], row["name"], row["value"], row["unit"]) for row in rows] == [
        ("2", "RTD 1", "5", "°C"),
        ("2", "RTD 2", "6", "°C"),
    ]


def test_a_filter_leaves_the_capture_whole(decoded, rtuscope, tmp_path):
    assert (
        len(decoded(POLL, "--filter", "kind:request", "-w", tmp_path / "all").out.splitlines()) == 1
    )
    assert len(rtuscope("decode", tmp_path / "all").out.splitlines()) == 2


@pytest.mark.parametrize("options", [(), ("-v",), ("--format", "jsonl"), ("--format", "csv")])
def test_text_from_the_bus_stays_text(decoded, saved, options):
    profile = saved("address,name,type,length\n0,@Tag,string,7\n", "tag.csv")
    shown = decoded(
        read(1, 3, 0, HOSTILE.encode("latin-1")), "--device", f"1={profile}", *options
    ).out
    assert "cmd|" in shown
    assert shown.replace("\n", "").isprintable()
    if "csv" in options:
        assert not any(
            cell.startswith(tuple("=@")) for row in csv.reader(io.StringIO(shown)) for cell in row
        )
