"""Printing where the encoding lacks our symbols, as it does for output that is redirected on Windows."""

import codecs
import io
import sys
import unicodedata

_SPELL = "ota-spell"  # the name of our handler of encoding errors
_SYMBOLS = {
    **{"λ": "lambda", "−": "-", "–": "-", "±": "+/-", "×": "x", "·": "*", "†": "*"},
    **{"≤": "<=", "≥": ">=", "√": "sqrt", "→": "->", "’": "'"},
}


def printable(text: str) -> str:
    """The text, with whatever standard output cannot encode spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _SPELL).decode(encoding)


def spell_out_on_standard_streams() -> None:
    """For a command, which owns its streams. They keep their encoding, since whoever reads them expects it."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            stream.reconfigure(errors=_SPELL)


def _spelled(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER "):
        return name.split()[3].lower()
    plain = "".join(part for part in unicodedata.normalize("NFKD", character) if not unicodedata.combining(part))
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(_SPELL, _spell)
