"""Spell out in ASCII the characters that an output stream cannot encode: Γ as Gamma, and s⁻¹ as s^-1.

A pipe on Windows is such a stream.
"""

import codecs
import re
import unicodedata
from typing import TextIO

# How these signs are spelled in ASCII. Greek letters are spelled by their Unicode names.
_SIGNS = {
    "×": "x",
    "±": "+-",
    "−": "-",
    "–": "-",
    "→": "->",
    "↔": "<->",
    "⊥": "_perp",
    "∥": "_par",
    "√": "sqrt",
}
_SIGNS |= {"…": "...", "µ": "u", "°": "deg", "ħ": "hbar", "⟨": "<", "⟩": ">", "·": "*", "\u0304": "bar"}
_RAISED = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")  # from superscripts to plain signs
_POWER = re.compile("[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+")  # a whole exponent, which gets one ^


def spell_out_on(*streams: TextIO) -> None:
    codecs.register_error("spell-out", _spell_out)
    for stream in streams:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spell-out")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    if power := _POWER.match(error.object, error.start):
        return "^" + power[0].translate(_RAISED), power.end()
    letter = error.object[error.start]
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        name = greek[2].replace("LAMDA", "LAMBDA")
        plain = name.lower() if greek[1] == "SMALL" else name.title()
    return _SIGNS.get(letter) or plain or f"\\u{ord(letter):04x}", error.start + 1
