"""A mapping whose keys are at hand, and whose values are made only when they are asked for."""

from collections.abc import Callable, Iterator, Mapping
from typing import Generic, TypeVar

Key = TypeVar("Key")
Stored = TypeVar("Stored")
Value = TypeVar("Value")


class LazyMapping(Mapping[Key, Value], Generic[Key, Stored, Value]):
    __slots__ = ("_load", "_loaded", "stored")

    def __init__(self, stored: Mapping[Key, Stored], load: Callable[[Key, Stored], Value]) -> None:
        self.stored, self._load = stored, load
        self._loaded: dict[Key, Value] = {}

    def __getitem__(self, key: Key) -> Value:
        if key not in self._loaded:
            stored = self.stored[key]
            try:
                self._loaded[key] = self._load(key, stored)
            except KeyError as error:  # or `get` would take it for a key that is not there
                raise RuntimeError(f"{key} cannot be loaded") from error
        return self._loaded[key]

    def __contains__(self, key: object) -> bool:
        return key in self.stored

    def __iter__(self) -> Iterator[Key]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)
