"""One writer per store.

A writer files a claim under a name of its own and then looks for other claims. Of two that start
together, at least one sees the other and withdraws. This needs no file locks, which network file
systems and object stores lack, and clearing a dead writer's claim can never remove a live one.
"""

import contextlib
import json
import logging
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from fmm_dask.errors import StoreError
from fmm_dask.store.location import Location

LOCK_KEY = ".writer.lock"
HEARTBEAT_SECONDS = 10.0
STALE_SECONDS = 60.0
_ATTEMPTS = 8

logger = logging.getLogger("fmm_dask")


@dataclass(frozen=True)
class Claim:
    host: str
    namespace: str
    pid: int
    started: float
    heartbeat: float

    @classmethod
    def of_this_process(cls) -> "Claim":
        # Containers may share a host name without seeing each other's processes.
        link = "/proc/self/ns/pid"
        namespace = os.readlink(link) if os.path.exists(link) else ""
        return cls(socket.gethostname(), namespace, os.getpid(), psutil.Process().create_time(), time.time())

    def is_nearby(self) -> bool:
        mine = self.of_this_process()
        return (self.host, self.namespace) == (mine.host, mine.namespace)

    def is_live(self) -> bool:
        if self.is_nearby():
            try:
                process = psutil.Process(self.pid)
                if process.status() == psutil.STATUS_ZOMBIE:
                    return False
                if process.create_time() == self.started:
                    return True
            except psutil.NoSuchProcess:
                return False
            except psutil.AccessDenied:
                pass
        return time.time() - self.heartbeat < STALE_SECONDS

    def refusal(self, location: Location) -> StoreError:
        message = (
            f"{location} is being written by process {self.pid} on {self.host}. "
            "Wait for it, stop it, or choose another output."
        )
        if not self.is_nearby():
            lapse = self.heartbeat + STALE_SECONDS - time.time()
            message += f" If it has died, its lock lapses in {max(lapse, 1):.0f} s."
        return StoreError(message)


@contextlib.contextmanager
def writer_lock(location: Location) -> Iterator[None]:
    """Be the only writer of `location`, or raise a StoreError that names the other."""
    key = f"{LOCK_KEY}/{uuid.uuid4().hex}"
    folders = _folders_to_tidy(location)
    released = threading.Event()
    heart = threading.Thread(target=_beat, args=(location, key, released), name="fmm-dask lock", daemon=True)
    try:
        _acquire(location, key)
        heart.start()
        yield
    finally:
        released.set()
        if heart.is_alive():
            heart.join()
        _withdraw(location, key)
        for folder in folders:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _folders_to_tidy(location: Location) -> list[Path]:
    """The lock's folder and those that claiming will create, innermost first."""
    if not location.is_local:
        return []
    folder = Path(location.url, LOCK_KEY)
    return [folder, *(parent for parent in folder.parents if not os.path.exists(parent))]


def _acquire(location: Location, key: str) -> None:
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            if (rival := _live_rival(location, key)) is None:
                _claim(location, key)
                if (rival := _live_rival(location, key)) is None:
                    return
                _withdraw(location, key)
        except StoreError as error:
            # A departing writer may have removed the empty folder under us.
            if not attempts_left or not isinstance(error.__cause__, FileNotFoundError | FileExistsError):
                raise
        else:
            if not attempts_left:
                raise rival.refusal(location)
        time.sleep(random.SystemRandom().uniform(0.01, 0.1))


def _claim(location: Location, key: str) -> None:
    location.write(key, json.dumps(asdict(Claim.of_this_process())).encode())


def _withdraw(location: Location, key: str) -> None:
    """A claim that cannot be withdrawn lapses by itself, and must not hide an error on its way out."""
    try:
        location.remove(key)
    except StoreError:
        with contextlib.suppress(StoreError):
            location.write(key, b"")  # for a bucket that forbids deletes


def _live_rival(location: Location, own_key: str) -> Claim | None:
    """Another live writer's claim. Dead and unreadable claims are cleared on the way."""
    for key in (f"{LOCK_KEY}/{name}" for name in location.list(LOCK_KEY)):
        if key == own_key or (content := location.read(key)) is None:
            continue
        with contextlib.suppress(ValueError, TypeError):
            if (claim := Claim(**json.loads(content))).is_live():
                return claim
        with contextlib.suppress(StoreError):
            location.remove(key)
    return None


def _beat(location: Location, key: str, released: threading.Event) -> None:
    while not released.wait(HEARTBEAT_SECONDS):
        # A store that has failed is reported by the writes that matter.
        with contextlib.suppress(StoreError):
            if not location.exists(key) and (rival := _live_rival(location, key)):
                logger.warning(
                    f"This process was silent for over {STALE_SECONDS:g} s, and process {rival.pid} on "
                    f"{rival.host} now writes {location} too. Stop one of them."
                )
            _claim(location, key)
