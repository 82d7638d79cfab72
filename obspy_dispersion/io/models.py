"""Layered models: Geopsy's text in SI, and Herrmann's model96 in km, km/s and g/cm³."""

from __future__ import annotations

import numpy as np

from obspy_dispersion.core.errors import FormatError, warn
from obspy_dispersion.core.public import public
from obspy_dispersion.io.files import (
    MEGABYTE,
    PathName,
    chosen_format,
    first_lines,
    name_of,
    parsing,
    read_bytes,
    write_bytes,
)
from obspy_dispersion.io.text import decode, lines_of, parse_number
from obspy_dispersion.results.model import VelocityModel

MODEL_LIMIT = 256 * MEGABYTE  # a larger file is refused unread (by judgement)
SUFFIXES = {"geopsy": (".txt", ".model"), "model96": (".mod", ".model96")}
MODEL96_HEADER = (
    *("MODEL.01", "written by obspy-dispersion", "ISOTROPIC", "KGS", "FLAT EARTH", "1-D", "CONSTANT VELOCITY"),
    *("LINE08", "LINE09", "LINE10", "LINE11", "H(KM) VP(KM/S) VS(KM/S) RHO(GM/CC) QP QS ETAP ETAS FREFP FREFS"),
)


def model_format(path: PathName, format: str | None) -> str:
    return chosen_format(path, format, SUFFIXES, "model")


def write_model(model: VelocityModel, path: PathName, format: str | None = None) -> None:
    layers = np.column_stack([model.thickness, model.vp, model.vs, model.density])
    if model_format(path, format) == "geopsy":
        # swprepost finds a model by this comment.
        lines = [
            "# Layered model 0: value=0",
            str(len(layers)),
            *(" ".join(f"{value:.10g}" for value in row) for row in layers),
        ]
    else:
        lines = [
            *MODEL96_HEADER,
            *(" ".join(f"{value:.10g}" for value in row / 1000) + " 0 0 0 0 1 1" for row in layers),
        ]
    write_bytes(path, ("\n".join(lines) + "\n").encode())


def _layer(line: str, number: int, name: str) -> list[float]:
    values = [value for word in line.split()[:4] if (value := parse_number(word)) is not None]
    if len(values) < 4:
        raise FormatError(f"{name}, line {number}: expected thickness, Vp, Vs and density")
    return values


def _model96(lines: list[str], name: str) -> np.ndarray:
    if (
        len(lines) <= len(MODEL96_HEADER)
        or not lines[2].upper().startswith("ISO")
        or not lines[3].upper().startswith("KGS")
    ):
        raise FormatError(f"{name}: only an ISOTROPIC model96 in KGS units, with its 12 header lines, can be read")
    if lines[4].upper().startswith("SPHERICAL"):
        warn(f"{name} is a spherical model, and is taken as flat: past 50 s its curves are over 1% too slow")
    numbered = list(enumerate(lines, start=1))[len(MODEL96_HEADER) :]
    layers = 1000 * np.array([_layer(line, number, name) for number, line in numbered if line.strip()]).reshape(-1, 4)
    # A negative thickness marks a layer above the datum, from which Herrmann's programs count source depths.
    above_datum = np.logical_and.accumulate(layers[:, 0] < 0)
    layers[above_datum, 0] *= -1
    return layers


def _numbered(lines: list[str]) -> list[tuple[int, str]]:
    return [(number, line) for number, line in enumerate(lines, start=1) if line.strip()[:1] not in "#"]


def _is_model96(lines: list[str], name: str) -> bool:
    """Or else Geopsy's; what starts like neither is refused."""
    if lines[0].upper().startswith("MODEL"):
        return True
    numbered = _numbered(lines)
    if not numbered or not numbered[0][1].strip().isdecimal():
        raise FormatError(f"{name}: not a model. Geopsy's starts with its number of layers, and model96 with MODEL")
    if len(numbered) > 1:
        _layer(numbered[1][1], numbered[1][0], name)
    return False


def _geopsy(lines: list[str], name: str) -> np.ndarray:
    numbered = _numbered(lines)
    count = int(numbered[0][1])
    if len(numbered) <= count:
        raise FormatError(f"{name}: truncated; it announces {count} layers and holds {len(numbered) - 1}")
    if len(numbered) > count + 1:
        warn(f"{name} holds several models, and the first is read")
    return np.array([_layer(line, number, name) for number, line in numbered[1 : count + 1]]).reshape(-1, 4)


@public()
def read_model(path: PathName) -> VelocityModel:
    """Read a layered model in Geopsy's text format or in Herrmann's model96.

    Attenuation is not kept. Of a Geopsy file with several models the first is read, and a spherical model96 is taken
    as flat, each with a warning.

    Parameters
    ----------
    path : str or path-like
        The file's name. The format is recognised from the content, not the suffix.
    {shared}

    Returns
    -------
    VelocityModel
        In m, m/s and kg/m³.

    Raises
    ------
    DispersionError
        If the file cannot be opened, is damaged, or holds something else.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> od.VelocityModel([12], [200, 500]).write("site.mod")
    >>> od.read_model("site.mod").vs.tolist()
    [200.0, 500.0]
    """
    name = name_of(path)
    with parsing(path, "a layered model"):
        content = read_bytes(path, MODEL_LIMIT, lambda start: _is_model96(lines_of(first_lines(start, name)), name))
        lines = lines_of(decode(content, name))
        read_layers = _model96 if _is_model96(lines, name) else _geopsy
        thickness, vp, vs, density = read_layers(lines, name).T
        return VelocityModel(thickness, vs, vp, density)
