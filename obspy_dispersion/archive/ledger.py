"""What a job asked for and what it used, by station and day."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from obspy import UTCDateTime

from obspy_dispersion.archive.day import Account
from obspy_dispersion.archive.failures import name_some
from obspy_dispersion.core.terms import DAY
from obspy_dispersion.io.document import dump
from obspy_dispersion.io.files import PathName, write_bytes
from obspy_dispersion.results.sensor import station_of
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, stacks_of, with_stacks
from obspy_dispersion.spectra.daily import shares_of

SUMMARY_VERSION = 1  # of the file's layout
SPAN_ADVICE = (
    "All stations lack data on the first or the last day. "
    "If they were not running then, narrow starttime and endtime, or give their epochs in the inventory"
)


class Ledger:
    """The accounts of a job's days, which are added in order.

    `passed_over` are the stations with no channel of the patterns. They are a loss unless the user chose those.
    """

    def __init__(self, passed_over: Mapping[str, str], channels_chosen: bool) -> None:
        self._passed_over = dict(passed_over)
        self._channels_chosen = channels_chosen
        self._windows: dict[str, dict[str, tuple[int, int]]] = defaultdict(dict)
        self._problems: dict[str, dict[str, str]] = defaultdict(dict)
        self._all_short: dict[str, bool] = defaultdict(lambda: True)

    def add(self, day: UTCDateTime, account: Account) -> None:
        date, day_before = str(day.date), str((day - DAY).date)
        for name, counts in account.windows.items():  # a station is read once for each block, and the worst counts
            self._windows[name][date] = min(counts, self._windows[name].get(date, counts))
        short = account.problems.keys() & account.unsettled.keys() - {*account.failed, *account.late}
        self._all_short[date] &= short >= account.windows.keys()
        for name, reason in account.problems.items():
            if name not in account.late or day_before not in self._problems.get(name, ()):
                self._problems[name].setdefault(date, reason)

    @property
    def complete(self) -> bool:
        """Nothing that was asked for had to be skipped."""
        return not self._problems and (self._channels_chosen or not self._passed_over)

    def notes(self) -> list[str]:
        shares = shares_of(self._windows)
        days: dict[tuple[str, str, bool], list[str]] = defaultdict(list)
        for name, problems in self._problems.items():
            for date, reason in problems.items():
                share = shares.get(name, {}).get(date, 0)
                days[name, reason, share > 0].append(f"{date} ({_percent(share)} of its windows)" if share else date)
        losses = [
            f"{'Used' if is_used else 'Skipped'} {name} on {name_some(dates)}: {reason}"
            for (name, reason, is_used), dates in sorted(days.items())
        ]
        left_out = [f"Left out {name}: {reason}" for name, reason in self._passed_over.items()]
        return losses + left_out + ([SPAN_ADVICE] if self._is_short_at_an_end() else [])

    def _is_short_at_an_end(self) -> bool:
        """Whether, on the first or the last day, every station has data for only a part of the time, or none."""
        dates = sorted({date for days in self._windows.values() for date in days})
        has_data = any(used for days in self._windows.values() for used, _ in days.values())
        return has_data and any(self._all_short[date] for date in (dates[0], dates[-1]))

    def attach_to(self, spectra: CrossSpectra) -> CrossSpectra:
        """The stack with its notes, its coverage and the stations that it lacks."""
        names = _full_names(spectra)
        absent = {name: next(iter(days.values())) for name, days in self._problems.items() if name not in names}
        daily = {names.get(name, name): days for name, days in self._windows.items()}
        return replace(
            with_stacks(spectra, replace(stacks_of(spectra), daily=daily)),
            notes=(*spectra.notes, *self.notes()),
            rejected=self._passed_over | absent | dict(spectra.rejected),
        )

    def write(self, path: PathName, spectra: CrossSpectra | None) -> None:
        """The summary for a monitoring script. With no `spectra`, the job failed."""
        names = _full_names(spectra) if spectra else {}
        stations = {
            names.get(name, name): {
                date: {
                    "share": round(share, 6),
                    "windows_used": self._windows[name][date][0],
                    "windows_asked": self._windows[name][date][1],
                    "problem": self._problems.get(name, {}).get(date),
                }
                for date, share in days.items()
            }
            for name, days in shares_of(self._windows).items()
        }
        body = {"complete": self.complete and spectra is not None, "stations": stations, "left_out": self._passed_over}
        write_bytes(path, dump("coverage", SUMMARY_VERSION, body))


def _percent(share: float) -> str:
    """Rounded down, so that a loss never reads as 100%."""
    return f"{int(100 * share)}%" if share >= 0.01 else "under 1%"


def _full_names(spectra: CrossSpectra) -> dict[str, str]:
    """NET.STA for each name that a job may have for one of its stations. A table's stations have no network."""
    stations = [(station_of(sensor.id), sensor.code) for sensor in spectra.stations]
    return {name: full for full, code in stations for name in (full, f"*.{code}")}
