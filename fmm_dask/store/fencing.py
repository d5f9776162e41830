"""Keeping late tasks out of a store.

A task can outlive its command: on a shared cluster after Ctrl-C, or on a worker that was presumed dead.
By then the run may be finished, or replaced by another. So tasks write only while the store holds
their fencing token.
"""

import uuid
from dataclasses import dataclass

from fmm_dask.errors import StoreError
from fmm_dask.store.checkpoints import WORK
from fmm_dask.store.location import Location

_TOKEN = f"{WORK}/token"


@dataclass(frozen=True, init=False)
class Fenced(Location):
    """A location that refuses writes once its fencing token is revoked."""

    token: bytes = b""

    def __init__(self, location: Location, token: bytes, stamp: str) -> None:
        super().__init__(location)
        object.__setattr__(self, "token", token)
        object.__setattr__(self, "stamp", stamp)

    def check(self) -> None:
        if self.read(_TOKEN) != self.token:
            raise StoreError(
                f"{self.url} was removed, taken over by another command, or is out of a worker's sight. "
                "Check that all nodes share it and nothing else writes there, then repeat the command."
            )

    def write(self, key: str, data: bytes) -> None:
        self.check()
        super().write(key, data)


def fence(location: Location, stamp: str = "") -> Fenced:
    """The location under a new fencing token, which is from now on the only valid one."""
    fenced = Fenced(location, uuid.uuid4().hex.encode(), stamp)
    location.write(_TOKEN, fenced.token)
    return fenced


def revoke_token(location: Location) -> None:
    """By a write, since a bucket may forbid deletes."""
    location.write(_TOKEN, b"")
