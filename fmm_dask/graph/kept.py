"""The animals that a worker keeps between tasks, so that it loads each posterior once for each command."""

import threading

from fmm_dask.analyses.base.subject import Subject

_KEPT_ANIMALS, _KEPT_FIXES = 4, 30_000

_kept: dict[str, tuple[Subject, int]] = {}  # with its number of fixes; the latest used last
_choosing = threading.Lock()


def kept(subject: Subject) -> Subject:
    """This worker's own copy. It lets others go before it takes a new one, since a long track's is large."""
    return _kept_whole(subject.whole).part(subject.number)


def _kept_whole(subject: Subject) -> Subject:
    with _choosing:
        if subject.token not in _kept:
            fixes = len(subject.track.times)
            while _kept and (len(_kept) >= _KEPT_ANIMALS or fixes + _fixes_kept() > _KEPT_FIXES):
                del _kept[next(iter(_kept))]
            _kept[subject.token] = subject, fixes
        _kept[subject.token] = _kept.pop(subject.token)
        return _kept[subject.token][0]


def _fixes_kept() -> int:
    return sum(fixes for _, fixes in _kept.values())
