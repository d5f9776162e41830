"""Reasons for caution. Code tells them apart by their kind, and never by their text."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from fmm_dask.errors import listed


class Notice:
    """`template` is filled with `values` by `str.format`, so that a user's text in them stays text."""

    def __init__(self, kind: str, template: str, /, **values: Any) -> None:
        self.kind, self.template, self.values = kind, template, values
        self.animal: str | None = None

    def about(self, animal: str) -> "Notice":
        notice = Notice(self.kind, self.template, **self.values)
        notice.animal = animal
        return notice

    @property
    def text(self) -> str:
        return self.template.format(**self.values)

    def __str__(self) -> str:
        return self.text if self.animal is None else f"{self.animal!r}: {self.text}"


def by_period(notices: Mapping[str | None, Iterable[Notice]]) -> list[Notice]:
    """One notice of each kind, which names the periods that it concerns unless it is the same for all."""
    if len(notices) == 1 and None in notices:
        return list(notices[None])
    kinds: dict[tuple[str, int], dict[str | None, Notice]] = defaultdict(dict)
    for period, own in notices.items():
        counts: dict[str, int] = defaultdict(int)
        for notice in own:
            counts[notice.kind] += 1
            kinds[notice.kind, counts[notice.kind]][period] = notice
    found = []
    for own_kind in kinds.values():
        (period, first), *others = own_kind.items()
        if len(own_kind) == len(notices) > 1 and all(one.text == first.text for _, one in others):
            found.append(first)
            continue
        template = "In {period}: {text}" + (" The same goes for {others}." if others else "")
        names = listed([name for name, _ in others])
        found.append(Notice(first.kind, template, period=listed([period]), text=first.text, others=names))
    return found
