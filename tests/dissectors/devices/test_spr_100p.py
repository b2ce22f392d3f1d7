import pytest

from tests.support.decoding import decode, named, notes
from tests.support.wire import flipped, read, refused, seal, words, write

DEVICE = "16=spr-100p"
DEGREES = list(range(40, 48))


def example(request, reply):
    request = bytes.fromhex(request) if isinstance(request, str) else request
    records = decode([request, bytes.fromhex(reply)], DEVICE)
    assert [(record.crc, record.request) for record in records] == [("ok", None), ("ok", 1)]
    return records


def inputs(start, *numbers, unit=16):
    return read(unit, 4, start, words(*numbers))


def temperatures(before):
    return decode(before + inputs(0, *DEGREES), DEVICE)[-1].values


def test_section_4_4_reads_rtd_4():
    request, reply = example("10 04 0003 0001 C28B", "10 04 02 007B 0510")
    value = named(reply)["RTD 4"]
    assert (value.table, value.value, value.unit, request.notes) == ("input", 123, "°C", ())


def test_section_4_4_reads_the_mode():
    _, reply = example("10 03 0000 0001 874B", "10 03 02 0004 4584")
    assert named(reply)["Operation mode"].text == "test mode, RTD 4"


def test_section_4_4_sets_the_mode():
    for record in example("10 06 0000 0007 CB49", "10 06 0000 0007 CB49"):
        assert (named(record)["Operation mode"].text, record.notes) == ("test mode, RTD 7", ())


@pytest.mark.parametrize(
    ("asked", "why", "reply", "code", "meaning"),
    [
        ("10 01 0000 0001", "function 1", "10 81 01 D195", 1, "only 3, 4 and 6"),
        ("10 03 0001 0001", "holding register 1", "10 83 02 90F4", 2, "no such register"),
        ("10 06 0000 0009", "not one of", "10 86 03 5264", 3, "0 to 8"),
    ],
)
def test_section_4_5_exceptions(asked, why, reply, code, meaning):
    request, refusal = example(seal(asked), reply)
    assert why in notes(request)["device-limit"]
    assert refusal.exception.code == code
    assert meaning in refusal.exception.text


def test_the_whole_table():
    request, reply = decode(inputs(0, 0, 200, 201, 43, 44, 45, 46, 47, 0, 0), DEVICE)
    names = [f"RTD {rtd}" for rtd in range(1, 9)] + ["Shorted RTD", "Open RTD"]
    assert (list(named(reply)), request.notes) == (names, ())
    assert [value.state for value in reply.values] == ["ok", "ok", "invalid"] + ["ok"] * 7


@pytest.mark.parametrize("bit", range(8))
@pytest.mark.parametrize(("place", "condition"), [(0, "shorted"), (1, "open")])
def test_a_lead_fault_taints_its_own_rtd(bit, place, condition):
    masks = [1 << bit if n == place else 0 for n in (0, 1)]
    values = decode(inputs(0, *DEGREES, *masks), DEVICE)[1].values
    assert [value.value for value in values[:8]] == [*DEGREES[:bit], None, *DEGREES[bit + 1 :]]
    assert values[bit].state == "fault"
    alarms = [value.text for value in values if value.alarm]
    assert alarms == [f"RTD {bit + 1} is {condition}"] * 2


def test_a_lead_fault_lasts_until_its_bit_is_seen_clear():
    assert temperatures(inputs(9, 0b100))[2].state == "fault"
    assert temperatures(inputs(9, 0b100) + inputs(8, 0))[2].state == "fault"
    assert temperatures(inputs(9, 0b100) + inputs(9, 0))[2].value == 42


def test_the_unused_bits_are_no_fault():
    assert not decode(inputs(0, *DEGREES, 0xFF00, 0xFF00), DEVICE)[1].problem


@pytest.mark.parametrize("before", [write(16, 0, words(3)), read(16, 3, 0, words(3))])
def test_test_mode_leaves_the_other_seven_stale(before):
    values = temperatures(before)
    assert [(value.state, value.value) for value in values] == [("ok", n) for n in DEGREES]
    assert ["stale" in (value.text or "") for value in values] == [n != 2 for n in range(8)]


@pytest.mark.parametrize(
    "before",
    [
        write(16, 0, words(3)) + write(16, 0, words(0)),
        refused(write(16, 0, words(3))[0], 3),
        [inputs(9, 0xFF)[0], flipped(inputs(9, 0xFF)[1], 5)],
    ],
    ids=["a return to normal mode", "a refused write", "a damaged reply"],
)
def test_temperatures_are_plain_after(before):
    assert [(value.value, value.text) for value in temperatures(before)] == [
        (degrees, None) for degrees in DEGREES
    ]


@pytest.mark.parametrize(
    ("unit", "numbers", "suggested"),
    [
        (16, DEGREES, True),
        (23, DEGREES[:4], True),
        (15, DEGREES, False),
        (24, DEGREES, False),
        (16, [40], False),
        (16, [40, 41, 42, 201], False),
    ],
)
def test_it_is_suggested_but_never_recognised(unit, numbers, suggested):
    reply = decode(inputs(0, *numbers, unit=unit))[1]
    assert (reply.device, reply.values[0].state) == (None, "unmapped")
    assert (f"{unit}=spr-100p" in notes(reply).get("suggestion", "")) == suggested


@pytest.mark.parametrize(
    ("body", "why"),
    [
        ("10 04 0001 000A", "one lower"),
        ("10 04 7531 0008", "without the 30001 offset"),
        ("10 03 0000 0008", "function 4"),
        ("10 06 0003 0001", "read-only RTD 4"),
        ("10 10 0000 0001 02 0001", "function 16"),
    ],
)
def test_requests_that_the_manual_rules_out(body, why):
    assert why in notes(decode([seal(body)], DEVICE)[0])["device-limit"]
