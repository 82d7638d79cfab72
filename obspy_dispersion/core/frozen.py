"""Containers that cannot be changed, of which results are made."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

PLAIN_TYPES = frozenset({str, float, int, bool, type(None)})  # most values, and far quicker to tell than a Mapping


class FrozenDict(dict[str, Any]):
    """A dict that refuses changes. It stays a dict so that it prints, compares and serialises as one."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("results are read-only; make a copy with dict(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def freeze(value: Any) -> Any:
    """A read-only equivalent of `value`. Writable arrays are copied, so the caller's own stay writable."""
    if type(value) in PLAIN_TYPES:
        return value
    if isinstance(value, np.ndarray):
        if value.flags.writeable or (isinstance(value.base, np.ndarray) and value.base.flags.writeable):
            value = value.copy()
            value.flags.writeable = False
        return value
    if isinstance(value, Mapping):
        return FrozenDict({key: freeze(item) for key, item in value.items()})
    if type(value) in (list, tuple):
        return tuple(freeze(item) for item in value)
    return value.item() if isinstance(value, np.generic) else value


def same(first: Any, second: Any) -> bool:
    """Deep equality in which NaN equals NaN."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=np.asarray(first).dtype.kind in "fc")
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(same(first[key], second[key]) for key in first)
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(same, first, second))
    return bool(first == second or (first != first and second != second))


def contents_of(result: Any) -> dict[str, Any]:
    """A dataclass's fields by name. `dataclasses.asdict` would copy them."""
    return {field.name: getattr(result, field.name) for field in fields(result)}


class Frozen:
    """Base of the result dataclasses: contents are read-only, also after pickling, and compare by value."""

    def __post_init__(self) -> None:
        for name, value in contents_of(self).items():
            object.__setattr__(self, name, freeze(value))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(freeze(state))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and same(contents_of(self), contents_of(other))
