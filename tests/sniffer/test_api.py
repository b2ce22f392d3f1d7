import pytest

import sniffer
from tests.support.ports import Wire
from tests.support.wire import read, words

POLL = read(16, 4, 3, words(123))


def test_reading_a_file(saved):
    request, reply = sniffer.read(saved(b"".join(POLL)), devices={16: "spr-100p"})
    assert (request.kind, reply.request, reply.hex) == ("request", 1, POLL[1].hex())
    assert [(value.name, value.value, value.unit) for value in reply.values] == [
        ("RTD 4", 123, "°C")
    ]


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(sniffer.InputError, match="No such file"):
        list(sniffer.read(tmp_path / "nothing"))


def test_listening_to_a_port(tmp_path):
    with Wire(tmp_path) as wire, wire.repeating(POLL):
        records = sniffer.listen(wire.path, baud=19200, devices={16: "spr-100p"}, duration=20)
        reply = next(record for record in records if record.values)
        records.close()
    assert reply.values[0].value == 123


def test_the_public_names_stay():
    assert set(sniffer.__all__) >= {
        "InputError",
        "Note",
        "Record",
        "Refusal",
        "Value",
        "listen",
        "read",
    }
