"""Finding a file that a user names, knowing it again, and replacing one."""

import hashlib
import os
import sys
import time
from pathlib import Path
from typing import Any

from fmm_dask.errors import InputError

_WAITS = (0.01, 0.05, 0.2, 1.0)  # seconds


def existing_file(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a file's path, not {type(source).__name__}.")
    if not (path := Path(source).expanduser()).exists():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    if not path.is_file():
        raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a file'}. Give one file's path.")
    return path


def fingerprints(source: Any) -> list[str]:
    """Digests of a file's place and of its content, which know it again if it is edited or if it is moved."""
    if not isinstance(source, str | os.PathLike) or not (path := Path(source).expanduser()).is_file():
        return []
    place = hashlib.sha256(os.fsencode(os.path.normcase(path.resolve())))
    with path.open("rb") as stream:
        return [digest.hexdigest()[:32] for digest in (place, hashlib.file_digest(stream, "sha256"))]


def replace_file(draft: Path, target: Path) -> None:
    """Atomically. On Windows a virus scanner may hold either file for a moment."""
    for wait in _WAITS if sys.platform == "win32" else ():
        try:
            return os.replace(draft, target)
        except PermissionError:
            time.sleep(wait)
    os.replace(draft, target)
