"""One self-contained page to hand to a client: the findings, and then each survey's evidence."""

from collections.abc import Mapping, Sequence

import numpy as np

from obspy_dispersion.core.frozen import same
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.inversion.result import Inversion, senses_vs30
from obspy_dispersion.inversion.rock import ROCK_VS
from obspy_dispersion.inversion.site_class import CODES, SUREST, SiteClass
from obspy_dispersion.io.files import PathName, write_bytes
from obspy_dispersion.plotting.evidence import evidence_section, lead_of, settings_table
from obspy_dispersion.plotting.page import bullets, card, element, page, picture, table, text
from obspy_dispersion.plotting.profiles import plot_inversion
from obspy_dispersion.plotting.surveys import length_text, position_text, survey_text
from obspy_dispersion.plotting.tables import layer_table
from obspy_dispersion.results.curveset import CurveSet, independent
from obspy_dispersion.results.hv_curve import HVCurve

Surveys = Mapping[str, CurveSet | HVCurve]  # by the name to show, such as that of each one's file

MOST_NUMBERS = 4  # of a survey's curves in the fit; of more, only the count is given (by judgement)


def write_report(
    path: PathName,
    surveys: Surveys | CurveSet,
    inversion: Inversion | None = None,
    remark: str = "",
    title: str | None = None,
) -> None:
    """`remark` goes first among the cautions."""
    named = {"": surveys} if isinstance(surveys, CurveSet) else surveys
    of_site = inversion is not None and senses_vs30(inversion)
    parts = [text("p", _byline(named), "aside")]
    if inversion is not None and of_site:
        ratios = [survey for survey in named.values() if isinstance(survey, HVCurve)]
        cards = [_vs30_card(inversion), _class_card(inversion), _f0_card(ratios), _rock_card(inversion)]
        parts.append(element("dl", cards))
    if cautions := _cautions(named, inversion, remark):
        parts.append(element("div", [text("h3", "Cautions"), bullets(cautions)], "caution"))
    if inversion is not None:
        parts += [*_profile(inversion), *_overview(named, inversion)]
    parts += [evidence_section(name, survey) for name, survey in named.items()]
    usual = "Site investigation by surface waves" if of_site else "Surface-wave dispersion report"
    write_bytes(path, page((title or "").strip() or usual, parts))


def _byline(surveys: Surveys) -> str:
    leads = list(map(lead_of, surveys.values()))
    position = position_text(sensor for lead in leads for sensor in lead.stations)
    # Records that have no clock start at the epoch.
    times = [time for lead in leads for time in (lead.starttime, lead.endtime) if time and time.year > 1970]
    days = dict.fromkeys(str(time.date) for time in ((min(times), max(times)) if times else ()))
    recorded = f"Recorded {' to '.join(days)} (UTC)" if days else ""
    return " · ".join(filter(None, [position, recorded, f"Made by obspy-dispersion {VERSION}"]))


def _vs30_card(inversion: Inversion) -> str:
    low, high = inversion.vs30_interval
    return card("Vs30", f"{inversion.vs30:.0f} m/s", "90% interval:", f"{low:.0f} to {high:.0f} m/s")


def _class_card(inversion: Inversion) -> str:
    first, *others = map(inversion.site_class, CODES)
    remarks = [_chance(first).capitalize(), *(f"{each.code}: {each.name}, {_chance(each)}" for each in others)]
    return card(f"{first.code} site class", first.name, *remarks, "From Vs30 alone")


def _chance(site_class: SiteClass) -> str:
    return f"over {SUREST:.0%} likely" if site_class.probability > SUREST else f"{site_class.probability:.0%} likely"


def _f0_card(ratios: Sequence[HVCurve]) -> str:
    name = "Resonance f0"
    peaked = [curve for curve in ratios if np.isfinite(curve.f0)]
    if not ratios:
        return card(name, "Not measured", "No H/V was given")
    if not peaked:
        return card(name, "No clear peak", "See the H/V below")
    if len(peaked) == 1:
        remarks = [f"Standard error: {peaked[0].f0_sigma:.2g} Hz"] if np.isfinite(peaked[0].f0_sigma) else []
    else:
        remarks = [f"From {len(peaked)} H/V surveys"]
    if len(peaked) < len(ratios):
        remarks.append(f"No clear peak in {len(ratios) - len(peaked)} of {len(ratios)} surveys")
    at_stations = [each.f0 for curve in peaked for each in curve.by_station.values() if np.isfinite(each.f0)]
    if len(at_stations) > 1:
        remarks.append(f"Stations: {_band(at_stations)}")
    return card(name, _band([curve.f0 for curve in peaked]), *remarks)


def _band(frequencies: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.3g}" for end in (min(frequencies), max(frequencies)))) + " Hz"


def _rock_card(inversion: Inversion) -> str:
    name, meaning = "Depth to rock", f"Rock is Vs over {ROCK_VS:.0f} m/s"
    depth, (low, high) = inversion.rock_depth, inversion.rock_depth_interval
    if np.isinf(depth):
        return card(name, "Not reached", f"Deeper than {length_text(low)}", meaning)
    if np.isinf(high):
        remark = f"It may not be reached; the central model has it at {length_text(depth)}"
        return card(name, f"Over {length_text(low)}", remark, meaning)
    basis = "Below the curves' reach: it rests on H/V" if depth > inversion.depth_range[1] else ""
    return card(name, length_text(depth), "90% interval:", f"{length_text(low)} to {length_text(high)}", basis, meaning)


def _cautions(surveys: Surveys, inversion: Inversion | None, remark: str) -> list[str]:
    cautions = [remark, *(inversion.notes if inversion else ())]
    for name, survey in surveys.items():
        if isinstance(survey, CurveSet) and not any(curve.valid.any() for curve in survey):
            cautions.append(f"{name or 'The survey'} has no valid point, and is not used.")
    return list(filter(None, cautions))


def _profile(inversion: Inversion) -> list[str]:
    top, bottom = inversion.depth_range
    caption = [
        f"The curves resolve depths from {length_text(top)} to {length_text(bottom)}.",
        f"The central model fits them to {inversion.misfit:.2f} standard errors rms, where about 1 is a fit.",
        f"Its Vs30 is {inversion.vs30:.0f} m/s." if senses_vs30(inversion) else "",
        "Other models fit as well; the blue band holds 90% of them.",
        "The height of an H/V peak depends on the sources, so the model's is scaled to it." if inversion.hv else "",
    ]
    figure = plot_inversion(inversion, on_screen=False)
    return [
        text("h2", "Shear-wave velocity profile"),
        picture(figure, "The profiles that fit, and the fit", " ".join(filter(None, caption))),
        text("h3", "The central model"),
        layer_table(inversion.model),
        text("p", "It takes the ground as flat layers. Vp and density are hardly constrained.", "aside"),
        settings_table(inversion.settings),
    ]


def _overview(surveys: Surveys, inversion: Inversion) -> list[str]:
    """Which file is which curve of the figure and of the cautions."""
    if len(surveys) < 2:
        return []
    rows = []
    for name, survey in surveys.items():
        curves = [survey] if isinstance(survey, HVCurve) else independent(survey)
        valid = np.concatenate([curve.frequency[curve.valid] for curve in curves]).tolist()
        band = _band(valid) if valid else "none"
        rows.append((survey_text(lead_of(survey)), name, band, _use(survey, inversion)))
    return [text("h2", "Surveys"), table(("Survey", "File", "Valid points", "In the fit"), rows)]


def _use(survey: CurveSet | HVCurve, inversion: Inversion) -> str:
    if isinstance(survey, HVCurve):
        return f"its peak at {survey.f0:.3g} Hz" if survey in inversion.hv else "not used"
    numbers = [
        str(number)
        for number, fitted in enumerate(inversion.observed, 1)
        if any(same((fitted.frequency, fitted.velocity), (own.frequency, own.velocity)) for own in survey)
    ]
    if len(numbers) > MOST_NUMBERS:
        return f"{len(numbers)} curves"
    return f"curve{'s' * (len(numbers) > 1)} {', '.join(numbers)}" if numbers else "not used"
