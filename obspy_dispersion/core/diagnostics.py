"""The base of each method's typed evidence."""

from typing import ClassVar

from obspy_dispersion.core.arrays import Frozen


class Diagnostics(Frozen):
    """Evidence behind a curve. Subclasses are frozen dataclasses, stored in files under their class name."""

    types: ClassVar[dict[str, type["Diagnostics"]]] = {}

    def __init_subclass__(cls) -> None:
        Diagnostics.types[cls.__name__] = cls

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._contents())})"
