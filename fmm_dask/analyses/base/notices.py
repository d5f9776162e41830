"""Reasons for caution. Code tells them apart by their kind, and never by their text."""

from typing import Any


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
