"""One spelling for each animal's name, wherever a user gives it."""

import re
import unicodedata


def animal_name(text: str) -> str:
    """Software writes 317 as 317.0 and accents apart, and our own CSV puts an apostrophe before a formula."""
    text = re.sub(r"^'(?=\s*[=+\-@])", "", unicodedata.normalize("NFC", text))
    return re.sub(r"^(\d+)\.0$", r"\1", text)


def plainly(label: str) -> str:
    """What is left of a label when slips of case, spacing and closing punctuation are taken out."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".,;").split())
