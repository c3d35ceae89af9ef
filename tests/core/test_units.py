import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simnf.core.errors import InputError
from simnf.core.units import RelativeLength, parse

KINDS = ["length", "frequency", "power", "angle", "time", "speed", "ratio"]
UNITS = [
    ("length", "cm", 1e-2), ("length", "mm", 1e-3), ("length", "µm", 1e-6), ("length", "km", 1e3),
    ("frequency", "GHz", 1e9), ("frequency", "kHz", 1e3), ("power", "mW", 1e-3), ("power", "W", 1),
    ("angle", "°", math.pi / 180), ("time", "ns", 1e-9), ("speed", "km/h", 1 / 3.6),
]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("28GHz", "frequency", 28e9),
        ("28 ghz", "frequency", 28e9),
        ("100 mhz", "frequency", 1e8),
        ("−13 dBm", "power", 10**-4.3),
        ("–13\u00a0DBM", "power", 10**-4.3),
        ("0 dBW", "power", 1),
        ("60°", "angle", math.pi / 3),
        ("60 Degrees", "angle", math.pi / 3),
        ("0,125 m", "length", 0.125),
        ("２ ｃｍ", "length", 0.02),
        ("20 dB", "ratio", 100),
    ],
)
def test_quantities_are_read_as_people_type_them(text, kind, value):
    assert parse(text, kind) == pytest.approx(value, rel=1e-12)


def test_relative_lengths_wait_for_their_antenna():
    assert parse("150 λ", "length") == RelativeLength(150, "lambda")
    assert parse("0.1 df", "length") == RelativeLength(0.1, "dF")
    with pytest.raises(InputError, match="no size here"):
        float(parse("1 dF", "length"))


@pytest.mark.parametrize(
    ("value", "kind", "cause"),
    [
        ("5 mw", "power", "milli"),
        ("5 MW", "power", "milli"),
        ("5 mHz", "frequency", "milli"),
        ("1,000 m", "length", "1000 or 1.000"),
        ("10 GHz", "length", "not a unit of length"),
        ("3 dB", "power", "dBm"),
        ("10² m", "length", "expected a length"),
        ("1 2 m", "length", "expected a length"),
        ("9999 dBm", "power", "expected a power"),
        (float("nan"), "length", "nan"),
        (10**400, "length", "expected a length"),
        (True, "length", "True"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_cause(value, kind, cause):
    with pytest.raises(InputError, match=cause):
        parse(value, kind)


@given(st.floats(-1e12, 1e12), st.sampled_from(UNITS), st.sampled_from(["", " ", "\u202f", "\t "]))
def test_any_number_scales_by_its_unit(number, unit, gap):
    kind, symbol, factor = unit
    text = f" {number!r}{gap}{symbol} ".replace("-", "−")
    assert parse(text, kind) == pytest.approx(number * factor, rel=1e-14, abs=1e-300)


@given(st.floats(-200, 100))
def test_decibels_invert_the_logarithm(level):
    assert 10 * math.log10(parse(f"{level} dBm", "power") / 1e-3) == pytest.approx(level, abs=1e-9)


@given(st.text() | st.text("0123456789.,-+eE mMWdBHzλ"), st.sampled_from(KINDS))
def test_any_text_gives_a_finite_number_or_a_one_line_error(text, kind):
    try:
        value = parse(text, kind)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert math.isfinite(getattr(value, "factor", value))
