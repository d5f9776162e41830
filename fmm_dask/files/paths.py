"""The path of a file that a user names."""

import os
from pathlib import Path
from typing import Any

from fmm_dask.errors import InputError


def existing_file(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a file's path, not {type(source).__name__}.")
    if not (path := Path(source).expanduser()).exists():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    if not path.is_file():
        raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a file'}. Give one file's path.")
    return path
