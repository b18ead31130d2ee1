"""What word processors and web pages make of plain characters, undone for ``str.translate``."""

PLAIN = {ord(dash): "-" for dash in "\u2212\u2013"}
PLAIN |= {ord(space): " " for space in "\xa0\u202f\u3000"} | {0x200B: ""}
PLAIN |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
