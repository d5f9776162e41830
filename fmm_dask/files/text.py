"""Bytes to text, for every file of a user's that is not XML, which declares its own encoding."""

import codecs
from typing import TYPE_CHECKING

from fmm_dask.errors import InputError, quoted

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

CODE_PAGES = ("cp1252", "latin_1")  # Latin-1 has the five bytes that cp1252 lacks
_MARKED = ("utf_8", "utf_16", "utf_32")
_UNMARKED = ("utf_16_le", "utf_16_be", *CODE_PAGES)


def decoded(source: str, data: bytes | bytearray, encoding: str | None = None) -> "CharsetMatch":
    """The text is `str` of the result. A user's `encoding` is for what is not Unicode."""
    from charset_normalizer import from_bytes

    try:
        others = [codecs.lookup(encoding).name] if encoding else _UNMARKED
    except LookupError:
        raise InputError(f"--encoding {quoted(encoding)} is unknown. Try utf-8, cp1252 or cp1250.") from None
    # Every byte must decode, but only the start is scored, and leniently: a table is not prose.
    matches = from_bytes(
        data,
        steps=1,
        chunk_size=32,
        threshold=3,
        cp_isolation=[*_MARKED, *others],
        preemptive_behaviour=False,
    )
    if not matches:
        raise InputError(
            f"{source} is not valid {encoding or 'UTF-8'} text. Save it as UTF-8 or correct --encoding."
        )
    # By its score alone, a short Cyrillic name in valid UTF-8 can lose to a code page.
    return min(matches, key=lambda match: (match.encoding != "utf_8", match))
