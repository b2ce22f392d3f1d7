import pytest

from sniffer.modbus.line import Line, Timing


@pytest.mark.parametrize(
    ("line", "t35_ms"),
    [
        (Line(9600, "N", 1), 3.646),
        (Line(9600, "E", 1), 4.010),
        (Line(19200, "N", 2), 2.005),
        (Line(38400, "E", 1), 1.750),  # fixed above 19200 by the serial line specification
    ],
)
def test_the_silence_follows_from_the_line_settings(line, t35_ms):
    assert 1000 * line.t35 == pytest.approx(t35_ms, abs=0.001)


def test_a_usb_adapter_is_too_coarse_to_judge_timing():
    assert not Timing(Line(9600), 0.016).exact
    assert not Timing(Line(), 1e-6).exact
    assert Timing(Line(9600), 1e-6).exact
