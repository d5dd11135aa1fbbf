"""Detecting the encoding of text, and converting it to UTF-8."""

import codecs

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.options import settle

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "big5", "mac_roman", "cp850")
_SAMPLE = 2**14


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The content without a byte-order mark, and the encoding that it had."""
    encoding = encoding or _utf16_or_32(content)
    if encoding is None:
        if b"\0" in content[:4096]:
            raise InputError("it is not text, Excel or Parquet; save it as one of those")
        try:
            if not content.isascii():
                content.decode()
            return content.removeprefix(codecs.BOM_UTF8), "utf-8"
        except UnicodeDecodeError:
            encoding = _code_page(content)
    try:
        return content.decode(encoding).encode().removeprefix(codecs.BOM_UTF8), encoding
    except (UnicodeError, LookupError) as error:
        raise InputError(f"it is not {encoding} text ({error}); {settle('text_encoding')}") from None


def _utf16_or_32(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a byte-order mark, every other byte of ASCII text is zero.
    even = content[0:400:2]
    odd = content[1:400:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even[:4]:
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) and 0 not in odd[:4] else None


def _code_page(content: bytes) -> str:
    """The code page that gives the most known words. Digits are the same in all of them."""
    from charset_normalizer import from_bytes

    sample = content[:_SAMPLE].rpartition(b"\n")[0] or content[:_SAMPLE]
    known = words.ANY_PRICE | words.TIME | words.OPENING
    scores = {}
    for encoding in _CODE_PAGES:
        try:
            text = sample.decode(encoding)
        except UnicodeDecodeError:
            continue
        found = {word for cell in set(text.replace(";", ",").split(",")) for word in words.tokens(cell)}
        scores[encoding] = sum(word in known or words.month_number(word) > 0 for word in found)
    best = max(scores, key=scores.__getitem__)
    guess = None if scores[best] else from_bytes(sample, cp_isolation=list(scores)).best()
    return guess.encoding if guess and sum(byte > 127 for byte in sample[:200]) > 8 else best
