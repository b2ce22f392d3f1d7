"""The Textual interface. It draws what `sniffer.store` holds, and has no protocol logic.

Textual reads a plain `str` as markup, so text from a bus or a file is always given as `Text`, after
`printable` has spelled out its control characters.
"""
