"""Writers for the formats that rtuscope reads: frames in, a file's bytes out."""

import gzip
import io
import struct
import zipfile
from datetime import UTC, datetime

from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether

from tests.support import wire

CLIENT, GATEWAY = "192.0.2.1", "192.0.2.9"


def pcap(link_type, packets):
    head = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)
    return head + b"".join(
        struct.pack("<4I", int(time), int(time % 1 * 1e6), len(data), len(data)) + data
        for time, data in packets
    )


def pcapng(link_type, packets):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    blocks = [
        block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)),
        block(1, struct.pack("<HHI", link_type, 0, 0)),
    ]
    for time, data in packets:
        high, low = divmod(int(time * 1e6), 1 << 32)
        blocks.append(block(6, struct.pack("<5I", 0, high, low, len(data), len(data)) + data))
    return b"".join(blocks)


class Connection:
    """Makes the Ethernet packets of one TCP or UDP conversation."""

    def __init__(self, port=502, gateway=GATEWAY, udp=False):
        self._ends, self._udp, self._sent = [(CLIENT, 50000), (gateway, port)], udp, [1000, 9000]

    def packet(self, side, data):
        (source, source_port), (target, target_port) = self._ends[side], self._ends[1 - side]
        ports = {"sport": source_port, "dport": target_port}
        layer = (
            UDP(**ports)
            if self._udp
            else TCP(**ports, flags="PA", seq=self._sent[side], ack=self._sent[1 - side])
        )
        self._sent[side] += len(data)
        link = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
        return bytes(link / IP(src=source, dst=target) / layer / data).ljust(60, b"\0")

    def exchange(self, messages):
        return [self.packet(place % 2, message) for place, message in enumerate(messages)]


def ethernet(packets):
    return pcap(1, [(wire.EPOCH + place / 50, packet) for place, packet in enumerate(packets)])


def as_tcp(frames):
    return [wire.mbap(1 + place // 2, frame) for place, frame in enumerate(frames)]


def sigrok(channels, baud=19200, parity="N", inverted=False, rate=500_000):
    """`channels` has the timed frames of each channel, by name."""
    changes = sorted(
        (round(time * rate), bit, level ^ inverted)
        for bit, frames in enumerate(channels.values())
        for time, level in wire.levels(frames, baud, parity)
    )
    samples, state = bytearray(), 0
    for place, bit, level in changes:
        samples += bytes([state]) * (place - len(samples))
        state = state & ~(1 << bit) | level << bit
    probes = "".join(f"probe{bit + 1}={name}\n" for bit, name in enumerate(channels))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("version"), "2")
        archive.writestr(
            zipfile.ZipInfo("metadata"),
            f"[device 1]\ncapturefile=logic-1\nsamplerate={rate // 1000} kHz\n{probes}unitsize=1\n",
        )
        archive.writestr(
            zipfile.ZipInfo("logic-1-1"), samples + bytes([state]) * 2000, zipfile.ZIP_DEFLATED
        )
    return file.getvalue()


def saleae(frames, header, row):
    timed = wire.byte_by_byte(wire.timed(frames))
    return (
        header + "".join(row.format(time - wire.EPOCH, byte[0]) for time, byte in timed)
    ).encode()


def log(line):
    """A text log whose lines `line(clock, is_request, frame)` writes."""

    def write(frames):
        clocks = (datetime.fromtimestamp(time, UTC) for time, _ in wire.timed(frames))
        lines = (
            line(clock, place % 2 == 0, frame)
            for place, (clock, frame) in enumerate(zip(clocks, frames, strict=True))
        )
        return ("\n".join(lines) + "\n").encode()

    return write


def dump(row):
    def write(frames):
        data = b"".join(frames)
        pieces = ((at, data[at : at + 16]) for at in range(0, len(data), 16))
        text = (row(at, piece, _characters(piece)) for at, piece in pieces)
        return "\n".join(text).encode() + b"\n"

    return write


def _characters(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


def _each(form, frame, between=" "):
    return between.join(form.format(byte) for byte in frame)


def _usb(frames):
    return wire.through_usb(wire.timed(frames))


TEXT = {
    "timed hex": lambda frames: wire.hex_log(_usb(frames)).encode(),
    "a byte a line": lambda frames: wire.hex_log(wire.byte_by_byte(wire.timed(frames))).encode(),
    "plain hex": log(lambda t, out, f: f.hex(" ")),
    "packed hex": log(lambda t, out, f: f.hex().upper()),
    "arrows": log(lambda t, out, f: f"[{t:%H:%M:%S.%f}] {'-->' if out else '<--'} {f.hex('-')}"),
    "counter": log(
        lambda t, out, f: f"{'Tx' if out else 'Rx'}:{t.microsecond // 999:06}-{f.hex(' ').upper()}"
    ),
    "brackets": log(lambda t, out, f: _each("[{:02X}]" if out else "<{:02X}>", f, "")),
    "unpadded": log(
        lambda t, out, f: (
            f"{t:%F %T},123 DEBUG io:41 {'send' if out else 'recv'}: {_each('{:#x}', f)}"
        )
    ),
    "bytes literal": log(
        lambda t, out, f: f"DEBUG {'wrote' if out else 'read'} {len(f)} bytes {f!r}"
    ),
    "decimal list": log(lambda t, out, f: f"{t.isoformat()} {'TX' if out else 'RX'} {list(f)}"),
    "node buffer": log(
        lambda t, out, f: f"port {'write' if out else 'data'} <Buffer {f.hex(' ')}> +12ms"
    ),
    "colours": log(
        lambda t, out, f: (
            f"\x1b[0;36m[{t:%H:%M:%S}][D][uart:114]: {'>>>' if out else '<<<'} {f.hex(':')}\x1b[0m"
        )
    ),
    "C array": log(
        lambda t, out, f: f"uint8_t frame[{len(f)}] = {{{_each('0x{:02X}', f, ', ')}}};"
    ),
    "chatter": log(
        lambda t, out, f: (
            f"12 polls at 19200, 20 ms\n"
            f"{t:%d.%m.%Y %H:%M:%S} len={len(f)} {'Send' if out else 'Receive'}: {f.hex(' ')}"
        )
    ),
    "said twice": log(
        lambda t, out, f: (
            f"{'TX' if out else 'RX'}: {f.hex(' ')}" + f"\nProcessing: {f.hex(' ')}" * (not out)
        )
    ),
    "dashed decimal": log(lambda t, out, f: f"DEBUG {'->' if out else '<-'} {_each('{}', f, '-')}"),
    "an arrow on every line": log(
        lambda t, out, f: f"{t:%T}.120 -> {'Ask' if out else 'Got'}: {_each('{:X}', f)}"
    ),
    "CRC apart": log(lambda t, out, f: f"{f[:-2].hex(' ')} CRC: {f[-2:].hex(' ')}"),
    "wrapped, with characters": log(
        lambda t, out, f: "\n".join(
            f"{'tcp' if out else 'term'} {f[at : at + 8].hex(' '):24} "
            f"|{_characters(f[at : at + 8])}|"
            for at in range(0, len(f), 8)
        )
    ),
    "Modbus TCP log": lambda frames: log(lambda t, out, f: f"{'>' if out else '<'} {f.hex(' ')}")(
        as_tcp(frames)
    ),
    "Modbus ASCII": lambda frames: b"".join(map(wire.in_ascii, frames)),
    "xxd": dump(lambda at, piece, text: f"{at:08x}: {piece.hex(' ', -2):40} {text}"),
    "hexdump -C": dump(
        lambda at, piece, text: (
            f"{at:08x}  {piece[:8].hex(' '):24} {piece[8:].hex(' '):24} |{text}|"
        )
    ),
    "Saleae 1": lambda frames: saleae(
        frames, "Time [s],Value,Parity Error,Framing Error\n", "{:.9f},0x{:02X},,\n"
    ),
    "Saleae 2": lambda frames: saleae(
        frames,
        "name,type,start_time,duration,data\n",
        '"Async Serial","data",{:.9f},0.00049,0x{:02X}\n',
    ),
}
BINARY = {
    "raw": b"".join,
    "gzip": lambda frames: gzip.compress(TEXT["timed hex"](frames), mtime=0),
    "pcap 147, split and merged": lambda frames: pcap(147, _usb(frames)),
    "pcapng 162": lambda frames: pcapng(162, wire.timed(frames)),
    "pcap 250": lambda frames: pcap(250, [(t, bytes(12) + f) for t, f in wire.timed(frames)]),
    "pcap 252": lambda frames: pcap(
        252, [(t, b"\0\x0c\0\x08mbrtu\0\0\0\0\0\0\0" + f) for t, f in wire.timed(frames)]
    ),
    "RTU over TCP": lambda frames: ethernet(Connection(4001).exchange(frames)),
    "RTU over UDP": lambda frames: ethernet(Connection(8899, udp=True).exchange(frames)),
    "Modbus TCP": lambda frames: ethernet(Connection(1502).exchange(as_tcp(frames))),
    "sigrok": lambda frames: sigrok({"D0": [], "D1": list(wire.timed(frames))}),
}
WRITERS = TEXT | BINARY
