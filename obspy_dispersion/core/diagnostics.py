"""The base of each method's typed evidence."""

from dataclasses import replace
from typing import Any, ClassVar, Self

from obspy_dispersion.core.arrays import Array, Frozen


class Diagnostics(Frozen):
    """Evidence behind a curve. Subclasses are frozen dataclasses, stored in files under their class name."""

    types: ClassVar[dict[str, type["Diagnostics"]]] = {}

    # The fields that have a value for each of the curve's frequencies, and along which axis.
    _frequency_axes: ClassVar[dict[str, int]] = {}

    def _restricted(self, wanted: Array) -> Self:
        arrays: dict[str, Any] = {name: getattr(self, name) for name in self._frequency_axes}
        cut = {
            name: array.compress(wanted, self._frequency_axes[name])
            for name, array in arrays.items()
            if array is not None
        }
        return replace(self, **cut)  # type: ignore[type-var]

    def __init_subclass__(cls) -> None:
        Diagnostics.types[cls.__name__] = cls

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._contents())})"
