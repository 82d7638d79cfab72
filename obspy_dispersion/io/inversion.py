"""An inversion as versioned JSON."""

from __future__ import annotations

from collections.abc import Mapping

from obspy_dispersion.core.frozen import contents_of
from obspy_dispersion.core.public import public
from obspy_dispersion.inversion.result import Inversion
from obspy_dispersion.io.curve_json import encode_curve, restore_curves
from obspy_dispersion.io.document import DOCUMENT_LIMIT, dump, encode, expect_all, numbers, read_document, restore
from obspy_dispersion.io.files import PathName, parsing, write_bytes
from obspy_dispersion.io.hv import encode_hv, restore_hv
from obspy_dispersion.results.curveset import CurveSet
from obspy_dispersion.results.model import VelocityModel

INVERSION_VERSION = 2  # of the file's layout; a later one is refused. Its curves are of the same version
CURVES = ("observed", "predicted")
HV_CURVES = ("hv", "predicted_hv")
INVERSION_TYPES: dict[str, tuple[type, type | None]] = {
    "misfit": (float, None),
    "depth_range": (tuple, float),
    "method": (str, None),
    "settings": (Mapping, None),
    "notes": (tuple, str),
}
PLAIN = (*INVERSION_TYPES, "diagnostics")


def write_inversion(inversion: Inversion, path: PathName) -> None:
    best, *ensemble = (
        {name: numbers(values) for name, values in contents_of(model).items()}
        for model in (inversion.model, *inversion.ensemble)
    )
    body = {"vs30": inversion.vs30, "vs30_interval": inversion.vs30_interval, "model": best, "ensemble": ensemble}
    body |= encode({name: getattr(inversion, name) for name in ("rock_depth", "rock_depth_interval", *PLAIN)})
    body |= {name: list(map(encode_curve, getattr(inversion, name))) for name in CURVES}
    body |= {name: list(map(encode_hv, getattr(inversion, name))) for name in HV_CURVES}
    write_bytes(path, dump("inversion", INVERSION_VERSION, body))


@public()
def read_inversion(path: PathName) -> Inversion:
    """Read a saved inversion.

    Parameters
    ----------
    path : str or path-like
        A JSON file from `Inversion.write` or ``obspy-dispersion invert``.
    {shared}

    Returns
    -------
    Inversion
        With its models, its observed and predicted curves, and its settings.

    Raises
    ------
    DispersionError
        If the file cannot be opened, is damaged, or holds something else.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> curve = od.DispersionCurve([5, 7, 10, 14, 20, 28], [400, 345, 300, 260, 220, 190])
    >>> od.invert(curve, method="power-law").write("inversion.json")
    >>> od.read_inversion("inversion.json").method
    'power-law'
    """
    with parsing(path, "an inversion"):
        document = read_document(path, DOCUMENT_LIMIT, "inversion", INVERSION_VERSION)
        best, *ensemble = (VelocityModel(**model) for model in (document["model"], *document["ensemble"]))
        observed, predicted = (CurveSet(restore_curves(document[name], document["version"])) for name in CURVES)
        plain = {name: restore(document[name]) for name in PLAIN}
        expect_all(plain, INVERSION_TYPES)
        if len(plain["depth_range"]) != 2:
            raise ValueError("depth_range must be two depths")
        plain |= {name: tuple(map(restore_hv, document.get(name, ()))) for name in HV_CURVES}
        return Inversion(best, tuple(ensemble), observed, predicted, **plain)
