"""Problems that a user can put right. Each message names the cause and the fix."""

from collections.abc import Sequence


class FmmError(Exception):
    """Base of every error that fmm-dask raises on purpose."""


class InputError(FmmError, ValueError):
    """A file, data frame or option cannot be used as given."""


class StoreError(FmmError):
    """A run cannot be read or written."""


class ClusterError(FmmError):
    """The cluster cannot be reached, started or used."""


def quoted(text: object) -> str:
    """A file's own text, short and safe to show on a terminal."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[object], most: int = 12) -> str:
    shown = ", ".join(quoted(text) for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most} more"
