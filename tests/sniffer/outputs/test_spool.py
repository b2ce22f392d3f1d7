import os
from concurrent.futures import ThreadPoolExecutor

from sniffer.outputs import spool


def test_a_stalled_reader_holds_nothing_up_and_the_loss_is_counted(monkeypatch):
    monkeypatch.setattr(spool, "MOST_WAITING", 1000)
    reading, writing = os.pipe()
    said, line = [], b"x" * 99 + b"\n"
    with os.fdopen(reading, "rb") as reader, os.fdopen(writing, "wb") as writer:
        output = spool.Spool(writer, said.append)
        for _ in range(5000):
            output.write(line)
        with ThreadPoolExecutor() as pool:
            got = pool.submit(reader.read)
            output.close(hurry=lambda: False)
            writer.close()
    lost = sum(int(text.split()[0]) for text in said if "left out" in text)
    assert lost > 0
    assert got.result() == line * (5000 - lost)
