"""Headers written byte by byte, at the places that the standards give, and read by ObsPy."""

import io
import struct
from contextlib import suppress

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_dispersion as od
from obspy_dispersion.ingest.blow import read_blow
from obspy_dispersion.ingest.delay import pending_delay, stated_delay
from obspy_dispersion.ingest.impact import holds_blows
from obspy_dispersion.ingest.shot_geometry import read_records
from obspy_dispersion.ingest.shot_headers import shot_header
from obspy_dispersion.ingest.shot_settings import ShotSettings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROWS = np.random.default_rng(0).normal(size=(6, 64)).astype("f4")
STEPS = np.arange(1, 7)
# By Seismic Unix's names: the first byte, counted from 1, and the type.
BYTES = {
    "fldr": (9, "i"),
    "tracf": (13, "i"),
    "trid": (29, "h"),
    "offset": (37, "i"),
    "scalco": (71, "h"),
    "sx": (73, "i"),
    "sy": (77, "i"),
    "gx": (81, "i"),
    "gy": (85, "i"),
    "counit": (89, "h"),
    "delrt": (109, "h"),
    "ns": (115, "H"),
    "dt": (117, "H"),
    "time_scalar": (215, "h"),
}


def segy(format="SEGY", system=1, order=">", **columns):
    content = bytearray(b" " * 3200 + bytes(400)) if format == "SEGY" else bytearray()
    if content:
        for first, value in {3213: len(ROWS), 3217: 1000, 3221: ROWS.shape[1], 3225: 5, 3255: system}.items():
            struct.pack_into(order + "h", content, first - 1, value)
    for index, row in enumerate(ROWS):
        header = bytearray(240)
        for name, values in ({"ns": row.size, "dt": 1000, "tracf": STEPS} | columns).items():
            first, kind = BYTES[name]
            struct.pack_into(order + kind, header, first - 1, int(np.broadcast_to(values, len(ROWS))[index]))
        content += header + row.astype(order + "f4").tobytes()
    return obspy.read(io.BytesIO(content), format, byteorder=order)


def seg2(file=None, rows=ROWS, **columns):
    def strings(values):
        texts = [f"{key} {value}".encode() + b"\0" for key, value in values.items()]
        return b"".join(struct.pack("<H", len(text) + 2) + text for text in texts).ljust(512, b"\0")

    blocks = []
    for index, row in enumerate(rows):
        own = {key: np.broadcast_to(values, len(rows))[index] for key, values in columns.items()}
        descriptor = struct.pack("<HHIIB19x", 0x4422, 32 + 512, row.nbytes, row.size, 4)
        blocks.append(descriptor + strings({"SAMPLE_INTERVAL": 0.001} | own) + row.astype("<f4").tobytes())
    head = struct.pack("<HHHHB2sB2s18x", 0x3A55, 1, 4 * len(rows), len(rows), 1, b"\0\0", 1, b"\n\0")
    starts = 32 + 4 * len(rows) + 512 + len(blocks[0]) * np.arange(len(rows))
    return obspy.read(
        io.BytesIO(head + starts.astype("<u4").tobytes() + strings(file or {}) + b"".join(blocks)), "SEG2"
    )


def blow_of(stream):
    record, *_ = read_records(stream, None, ShotSettings())
    if isinstance(record, od.DispersionError):
        raise record
    return read_blow(record, None, ShotSettings())


@given(
    form=st.sampled_from([("SEGY", 1, 1), ("SEGY", 2, 0.3048), ("SU", 0, 1)]),
    order=st.sampled_from("<>"),
    scalar=st.sampled_from([(0, 1), (1, 1), (10, 10), (-100, 0.01), (-1000, 0.001)]),
    source=st.tuples(st.integers(1, 10**9), st.integers(-(10**9), 10**9)),
    step=st.integers(1, 1000),
    delay=st.integers(-500, 500),
)
def test_any_line_in_segy_or_su_is_read_back(form, order, scalar, source, step, delay):
    (format, system, unit), (sx, sy) = form, source
    places = {"sx": sx, "sy": sy, "gx": sx + 4 * step * STEPS, "gy": sy - 3 * step * STEPS}
    blow = blow_of(segy(format, system, order, scalco=scalar[0], delrt=delay, **places))
    assert blow.position == pytest.approx(5 * step * STEPS * scalar[1] * unit, rel=1e-5)
    assert (blow.delay, blow.delta) == pytest.approx((delay / 1000, 0.001))


@given(
    unit=st.sampled_from([("METERS", 1), ("FEET", 0.3048), ("INCHES", 0.0254), ("CENTIMETERS", 0.01), ("mm", 0.001)]),
    form=st.sampled_from(["{}", "{:.3f} 7.5 0.0", "{:+.8E}", "{:.2f}, 0.0, 0.0"]),
    source=st.integers(-1000, 1000),
    step=st.integers(1, 40),
)
def test_any_line_in_seg2_is_read_back(unit, form, source, step):
    places = [form.format(source + step / 4 * number) for number in STEPS]
    blow = blow_of(seg2({"UNITS": unit[0]}, SOURCE_LOCATION=form.format(source), RECEIVER_LOCATION=places))
    assert blow.position == pytest.approx(step / 4 * STEPS * unit[1])


def test_an_unknown_unit_is_not_taken_for_metres():
    with pytest.raises(od.DispersionError, match="unknown unit"):
        blow_of(seg2({"UNITS": "MILES"}, SOURCE_LOCATION=-1, RECEIVER_LOCATION=STEPS))
    assert "taken to be in metres" in blow_of(segy(system=7, offset=STEPS)).notes[0]


def test_packed_degrees():
    header = shot_header(segy(counit=4, scalco=-100, gx=-70373012, gy=33243600)[0].stats)
    assert header.receiver == pytest.approx((33.41, -(70 + 37 / 60 + 30.12 / 3600)), abs=1e-9)


def test_a_vibrators_own_traces_are_left_out():
    blow = blow_of(segy(offset=STEPS, trid=[1, 18, 21, 1, 11, 2]))
    assert blow.position.tolist() == [1, 4, 5]


@pytest.mark.parametrize(
    ("format", "scalar", "delay"), [("SEGY", -10, -0.005), ("SEGY", 10, -0.5), ("SEGY", 8224, -0.05), ("SU", 10, -0.05)]
)
def test_only_a_scalar_of_times_scales_the_delay(format, scalar, delay):
    assert stated_delay(segy(format, delrt=-50, time_scalar=scalar)[0].stats) == pytest.approx(delay)


@pytest.mark.parametrize("time", ["10:03:07", "10:03:07.25"])
@pytest.mark.parametrize("date", [{"ACQUISITION_DATE": "01/MAY/2024"}, {}])
def test_a_delay_counts_once_whatever_obspy_made_of_the_clock(date, time):
    stats = seg2({"ACQUISITION_TIME": time} | date, DELAY=-0.5)[0].stats
    assert pending_delay(stats) == -0.5
    stats.starttime -= 0.5
    assert pending_delay(stats) == 0


def test_a_trace_with_no_sample_interval_is_refused():
    with pytest.raises(od.DispersionError, match="no sample interval"):
        od.masw(segy(dt=0, offset=STEPS))


def test_channels_at_unlike_gains_are_warned_of(recwarn):
    def warned(*factors):
        stream = seg2(rows=np.random.default_rng(0).normal(size=(3, 30_000)).astype("f4"), DESCALING_FACTOR=factors)
        for trace, letter in zip(stream, "ZNE", strict=True):
            trace.id = f".A..{letter}"
        od.hv(stream)
        return any("DESCALING_FACTOR" in str(item.message) for item in recwarn if item.category is od.DispersionWarning)

    assert not warned(2.17e-5, 2.2e-5, 2.15e-5)
    assert warned(1e-4, 4e-4, 4e-4)


def gives_a_blow_or_our_error(stream):
    with suppress(od.DispersionError):
        assert holds_blows(stream) in (True, False)
        blow = blow_of(stream)
        assert np.isfinite([*blow.position, blow.delay]).all()
        assert str(blow.starttime)


SPOILT = st.sampled_from([slice(None), slice(0, 1), slice(3, 4)])  # which traces


@settings(max_examples=100)
@given(
    st.dictionaries(
        st.sampled_from(sorted(BYTES.keys() - {"ns", "dt"})),
        st.tuples(SPOILT, st.sampled_from([0, 1, -1, 2, 3, 4, 100, -10_000, 10_000, 2**15 - 1, -(2**15)])),
        max_size=4,
    )
)
def test_any_segy_header_gives_a_blow_or_our_error(changes):
    columns = {"sx": np.full(6, -2), "gx": STEPS.copy(), "offset": STEPS + 2}
    for name, (traces, value) in changes.items():
        columns.setdefault(name, np.zeros(6, int))[traces] = value * (2**16 if BYTES[name][1] == "i" else 1)
    gives_a_blow_or_our_error(segy(**columns))


@settings(max_examples=100)
@given(
    st.dictionaries(
        st.sampled_from(
            ["SOURCE_LOCATION", "RECEIVER_LOCATION", "UNITS", "DELAY", "CHANNEL_NUMBER", "SHOT_SEQUENCE_NUMBER"]
        ),
        st.tuples(SPOILT, st.sampled_from(["", "0", "-1", "nan", "inf", "1e308", "9e5", "1,5", "1 2 3 4", "N/A"])),
        max_size=3,
    )
)
def test_any_seg2_header_gives_a_blow_or_our_error(changes):
    stream = seg2(SOURCE_LOCATION=-2, RECEIVER_LOCATION=STEPS)
    for name, (traces, value) in changes.items():
        for trace in stream[traces]:
            trace.stats.seg2[name] = value
    gives_a_blow_or_our_error(stream)


def test_a_trace_with_a_wild_delay_is_left_out():
    blow = blow_of(seg2(SOURCE_LOCATION=-2, RECEIVER_LOCATION=STEPS, DELAY=[9e5, 0, 0, 0, 0, 0]))
    assert (blow.data.shape, list(blow.left_out.values())) == ((5, 64), ["its delay puts it outside the record"])
