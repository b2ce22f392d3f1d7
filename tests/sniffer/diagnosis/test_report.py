import json
import subprocess
from html.parser import HTMLParser

import pytest

from sniffer.diagnosis.history import SLOTS, History
from sniffer.diagnosis.tally import Spread, Tallies
from tests.support.decoding import decode
from tests.support.ports import COMMAND
from tests.support.wire import hex_log, read, refused, timed, words

POLL, SILENT = read(1, 3, 0, words(7)), read(2, 3, 0, words(7))[0]
CHAR = 10 / 19200


@pytest.fixture
def diagnosed(rtuscope, saved):
    return lambda script, *options: rtuscope(
        "diagnose", saved(hex_log(timed(script))), "--baud", 19200, *options
    )


def test_statistics(diagnosed):
    # Latencies of 1 to 20 ms, in cycles of exactly one second.
    script = []
    for ms in range(1, 21):
        rest = 1 - 31 * CHAR - ms / 1000 - 0.02 - 0.3
        script += [POLL[0], ms / 1000, POLL[1], SILENT, 0.3, SILENT, rest]
    report = json.loads(diagnosed(script, "--format", "json").out)
    first, second = report["units"]
    assert first["latency_ms"] == pytest.approx({"median": 10, "p95": 19, "max": 20}, abs=0.01)
    assert [(poll["action"], poll["requests"], poll["period_ms"]) for poll in first["polls"]] == [
        ("read holding 0", 20, 1000)
    ]
    assert (second["requests"], second["replies"], second["timeouts"]) == (40, 0, 39)
    summary = report["summary"]
    assert (summary["retries"], summary["timeout_ms"]) == (20, 300)
    assert summary["cycle_ms"] == pytest.approx(1000, abs=1.1)
    assert summary["load_percent"] == pytest.approx(100 * 31 * CHAR, abs=0.1)


def test_the_exit_status_tells_whether_there_is_a_warning(diagnosed):
    healthy, refusing = diagnosed(POLL), diagnosed(refused(POLL[0], 2))
    assert (healthy.status, refusing.status) == (0, 1)
    assert "Nothing wrong was found in 2 frames" in healthy.out
    assert "WARNING exceptions" in refusing.out


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.text += data


def test_the_html_report_is_self_contained_and_keeps_text_as_text(diagnosed, saved):
    hostile = "<script>alert(1)</script><img src=x>"
    profile = saved(f"address,name\n0,{hostile}\n", "map.csv")
    site = saved(f"[units.1]\ndevice = '{profile}'\nlabel = '\" onload=\"{hostile}'\n", "site.toml")
    page = Page(
        diagnosed([*POLL, *read(1, 3, 0, words(9))], "--site", site, "--format", "html").out
    )
    assert page.tags.count("svg") == 3  # the timeline, the latency and the trend
    assert page.text.count(hostile) == 4  # the label in three places, and the name
    assert not {"script", "img", "link"} & set(page.tags)
    assert not {"src", "href", "onload"} & page.attributes


def test_the_demo_has_all_five_devices_and_faults_to_find(rtuscope, tmp_path):
    subprocess.run([*COMMAND, "demo", "-w", tmp_path / "demo"], capture_output=True, check=True)
    report = json.loads(rtuscope("diagnose", tmp_path / "demo", "--format", "json").out)
    assert {unit["device"] for unit in report["units"]} == {
        None,
        "sm2",
        "spr-100p",
        "spt-86l",
        "spt-din",
        "tmd-11",
    }
    assert {(finding["code"], finding["unit_id"]) for finding in report["findings"]} == {
        ("silent-device", 9),
        ("device-limit", 5),
        ("device-fault", 16),
        ("corrupt-replies", 247),
        ("late-reply", 2),
    }


def test_counters_stay_small():
    tallies, spread = Tallies(), Spread()
    for n in range(1, 50_001):
        tallies.add(n, n)
        spread.add(n / 10)
    assert (len(tallies), tallies.all.count) == (Tallies.MOST, 50_000)
    assert tallies.all.records == [1, 2, 3, 4, 5, 49_996, 49_997, 49_998, 49_999, 50_000]
    assert len(spread.counts) < 2500
    assert spread.quantile(0.95) == pytest.approx(4750, rel=0.005)


def test_the_history_coarsens_and_loses_nothing():
    history = History(timed=True)
    history.add(decode([frame for n in range(500) for frame in read(1, 3, 0, words(n))]))
    track = history.tracks[None, 1]
    assert SLOTS // 2 <= history.slots <= SLOTS
    assert sum(figures[0] for figures in track.frames.values()) == 1000
    assert (track.trends["holding", 0].low, track.trends["holding", 0].high) == (0, 499)
