"""The protocol: CRC, framing, PDU layouts and pairing. No I/O, no clock and no threads."""
