import re

import numpy as np
import pytest

import simnf as nf
from simnf.formats.patterns import looks_like_pattern, read_patterns
from simnf.patterns import Dipole, FilePattern, ThreeGPP
from simnf.patterns.inspection import inspection
from tests.patterns import layouts
from tests.patterns.layouts import WRITERS, samples, spherical
from tests.support import FREQUENCY, WAVELENGTH, outside_data, scattered, scenario, simnf, station

SPHERE = spherical(*np.meshgrid(np.arange(5, 180, 17), np.arange(0, 360, 23)))[0]


def saved(path, text, **keys):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return FilePattern(path=path, **keys)


def array(pattern, polarization="V"):
    keys = {"rows": 3, "columns": 4, "frequency": FREQUENCY}
    return nf.FullyDigital(**keys, pattern=pattern, polarization=polarization)


def error(pattern, other, polarization="V"):
    found, true = (
        nf.NearField().matrix(array(p, polarization), scattered(12)) for p in (pattern, other)
    )
    return np.max(np.linalg.norm(found - true, axis=1) / np.linalg.norm(true, axis=1))


def built(pattern, polarization=None):
    """Build a scenario, which fails the test on a warning that it does not expect."""
    return scenario(stations=[station(array(pattern, polarization))])


def scalar_gains(pattern, directions):
    one = nf.FullyDigital(rows=1, columns=1, frequency=FREQUENCY, pattern=pattern)
    return np.abs(nf.NearField().matrix(one, directions)[:, 0] * 4 * np.pi / WAVELENGTH) ** 2


def dipole(u):
    return Dipole().field(u, FREQUENCY)


def sector(u):
    return ThreeGPP().field(u, FREQUENCY)


@pytest.mark.parametrize("name", WRITERS)
def test_a_built_in_pattern_read_back_gives_the_same_channel(tmp_path, name):
    is_directivity = name == "a.ffd"  # which suits the dipole, since that has no loss
    pattern = saved(tmp_path / name, WRITERS[name](samples(dipole if is_directivity else sector)))
    assert looks_like_pattern(tmp_path / name)
    assert error(pattern, "dipole" if is_directivity else "3gpp") < 0.005


@pytest.mark.parametrize("polarization", ["cross", "VH", [0.3]])
def test_a_slant_turns_a_files_field_as_a_whole(tmp_path, polarization):
    pattern = saved(tmp_path / "a.ffd", layouts.ffd(samples(dipole)))
    assert error(pattern, "dipole", polarization) < 0.003


def test_gains_alone_are_slanted_as_the_built_in_element_is(tmp_path):
    pattern = saved(tmp_path / "a.msi", layouts.msi())
    assert max(error(pattern, "3gpp", own) for own in ("cross", None)) < 0.003


def test_a_file_that_faces_x_has_its_z_up(tmp_path):
    block = samples(lambda u: sector(u[..., [1, 2, 0]])[..., [2, 0, 1]])
    assert error(saved(tmp_path / "a.ffe", layouts.ffe(block), broadside="x"), "3gpp") < 0.003


def test_msi_angles_run_downwards_and_clockwise(tmp_path):
    pattern = saved(tmp_path / "a.msi", layouts.msi(tilt=10, turn=20))
    down, right = np.radians([10, 20])  # facing +z with y up, the right hand is −x
    peak = [-np.sin(right) * np.cos(down), -np.sin(down), np.cos(right) * np.cos(down)]
    assert pattern.gain(np.array(peak), FREQUENCY) == pytest.approx(10**0.8, rel=2e-3)


def test_origin_takes_out_the_phase_of_an_offset(tmp_path):
    offset = np.array([1.5, -0.7, 0.2])
    block = samples(lambda u: dipole(u) * np.exp(2j * np.pi * u @ offset)[..., None])
    assert error(saved(tmp_path / "a.ffd", layouts.ffd(block)), "dipole") > 0.5
    for name, write in (("a.ffd", layouts.ffd), ("no_frequency.txt", layouts.cst)):
        for origin in (offset * WAVELENGTH, [f"{x} lambda" for x in offset]):
            assert error(saved(tmp_path / name, write(block), origin=origin), "dipole") < 0.003


def test_cuts_through_the_poles_cover_the_sphere(tmp_path):
    block = samples(dipole, thetas=np.arange(-180, 180, 3), phis=np.arange(-90, 91, 3))
    pattern = saved(tmp_path / "a.txt", layouts.cst(block))
    assert pattern.field(SPHERE, FREQUENCY) == pytest.approx(dipole(SPHERE), abs=0.004)
    assert not read(pattern).warnings


def test_frequencies_are_interpolated_without_losing_gain_to_a_feed_line(tmp_path):
    blocks = samples(dipole, 6), samples(lambda u: dipole(u) * np.exp(-2j), 6)
    pattern = saved(tmp_path / "a.ffd", layouts.ffd(*blocks, frequencies=(26e9, 30e9)))
    for frequency, turn in ((20e9, 0), (27e9, -0.5j), (30e9, -2j), (40e9, -2j)):
        expected = dipole(SPHERE) * np.exp(turn)
        assert pattern.field(SPHERE, frequency) == pytest.approx(expected, abs=0.015)


def test_a_pattern_of_another_carrier_is_taken_only_on_request(tmp_path):
    blocks = samples(dipole, 6), samples(sector, 6)
    text = layouts.ffd(*blocks, frequencies=(2e9, 3e9))
    with pytest.raises(nf.InputError, match=r'pattern.frequency: .* frequency = "3 GHz"'):
        built(saved(tmp_path / "a.ffd", text))
    pattern = saved(tmp_path / "a.ffd", text, frequency="2 GHz")
    built(pattern)
    assert error(pattern, "dipole") < 0.01


def test_scalar_waves_take_the_co_polar_part(tmp_path):
    def turned(u):  # a dipole along x, with a phase that it keeps
        return -1j * dipole(u[..., [1, 0, 2]])[..., [1, 0, 2]]

    antenna = array(saved(tmp_path / "a.ffd", layouts.ffd(samples(turned))), None)
    theta, phi = np.radians([50, 40])
    point = 1e4 * spherical(50, 40)[0]
    ratio = nf.NearField().matrix(antenna, point) / nf.NearField().matrix(
        array("isotropic", None), point
    )
    ludwig = np.sqrt(1.5) * (np.cos(theta) * np.cos(phi) ** 2 + np.sin(phi) ** 2)
    assert ratio == pytest.approx(np.full((1, 12), 1j * ludwig), abs=0.003)


def test_a_source_without_powers_is_scaled_to_directivity(tmp_path):
    block = samples(lambda u: 0.5 * dipole(u))
    for accepted, gain in ((0.4, 0.375), (-1, 1.5)):
        pattern = saved(tmp_path / f"{gain}.ffs", layouts.ffs(block, accepted))
        assert pattern.gain(np.array([0, 0, 1.0]), FREQUENCY) == pytest.approx(gain, rel=2e-3)


def test_a_run_says_what_a_file_lacks(tmp_path):
    block = samples(sector, 6, thetas=np.arange(0, 91, 6))
    pattern = saved(tmp_path / "front.csv", layouts.gain_table(block))
    with pytest.warns(nf.SimnfWarning, match="front.csv covers only 50% of the sphere"):
        run = scenario(stations=[station(array(pattern, None))])
    assert "has no phase" in " ".join(pattern.report_notes(run, run.stations[0]))
    assert not pattern.gain(np.array([0, 0.6, -0.8]), FREQUENCY)
    with pytest.raises(nf.InputError, match="origin: corrects a phase"):
        FilePattern(path=pattern.path, origin=[0, 0, 1])


def test_a_changed_file_is_another_scenario(tmp_path):
    first, second = (saved(tmp_path / "a.msi", layouts.msi(tilt=t)).contents() for t in (0, 11))
    assert first != second


@pytest.mark.slow
def test_inspect_shows_the_peak_and_the_beamwidths(tmp_path):
    saved(tmp_path / "a.msi", layouts.msi())
    shown = simnf("inspect", tmp_path / "a.msi").stdout
    assert "peak gain 8.00 dBi" in shown
    assert [float(own) for own in re.findall(r"(\d+\.\d) deg", shown)] == pytest.approx(
        [65, 65], abs=0.3
    )


@pytest.mark.parametrize(
    ("name", "peak"),
    [
        ("hfss_patch_array_element_1.ffd", "6.61"),
        ("hfss_dipole_no_frequency.ffd", "2.22"),
        ("planet_sinclair_920MHz.msi", "17.15"),
    ],
)
def test_a_real_file_has_its_known_peak(name, peak):
    assert f"peak gain {peak} dBi" in "".join(inspection(outside_data(f"patterns/{name}")))


def test_a_real_cst_export_falls_off_as_its_numbers_say():
    pattern = FilePattern(path=outside_data("patterns/cst_ascii_hera_150MHz_thinned.txt"))
    peak, aside = 10 * np.log10(pattern.gain(spherical([0, 10], 0)[0], 150e6))
    assert peak - aside == pytest.approx(12.51, abs=0.01)


def test_a_real_feko_file_has_its_own_gain_columns():
    path = outside_data("patterns/feko_lwa_3freq_thinned.ffe")
    pattern = FilePattern(path=path)
    for frequency, rows in zip((10e6, 11e6, 12e6), np.split(np.loadtxt(path), 3), strict=True):
        gains = pattern.gain(spherical(rows[:, 0], rows[:, 1])[0], frequency)
        assert gains == pytest.approx(10 ** (rows[:, 8] / 10), rel=1e-3, abs=1e-9)


def test_each_field_column_has_its_own_unit(tmp_path):
    theta, phi, a, b = samples(dipole, 6)
    head = '"Phi [deg]","Theta [deg]","re(rETheta) [V]","im(rETheta) [V]",'
    head += '"re(rEPhi) [mV]","im(rEPhi) [µV]"\n'
    a, b = np.exp(1j) * a, np.exp(1j) * b
    text = head + layouts.lines(phi, theta, a.real, a.imag, 1e3 * b.real, 1e6 * b.imag, mark=",")
    field = saved(tmp_path / "a.csv", text).field(SPHERE, FREQUENCY)
    assert field == pytest.approx(np.exp(1j) * dipole(SPHERE), abs=0.01)
    with pytest.raises(nf.InputError, match=r'in one linear unit.* "V", "V", "dB"'):
        saved(tmp_path / "b.csv", text.replace("[mV]", "[dB]"))


def msi_of(horizontal, vertical):
    cuts = {"HORIZONTAL": horizontal, "VERTICAL": vertical}
    rows = (f"{name} 360\n" + layouts.lines(np.arange(360), cut) for name, cut in cuts.items())
    return "GAIN 4 dBi\n" + "".join(rows)


TURNS = np.radians(np.arange(360))
CARDIOID = 6 - 6 * np.cos(TURNS)


def test_an_msi_pattern_has_both_of_its_cuts_all_the_way_round(tmp_path):
    vertical = np.interp(np.arange(360), [0, 90, 135, 180, 270], [0, 4, 1, 12, 9], period=360)
    pattern = saved(tmp_path / "a.msi", msi_of(CARDIOID, vertical))
    sine, cosine, off_poles = np.sin(TURNS), np.cos(TURNS), np.abs(np.cos(TURNS)) > 0.05
    level, upright = (np.stack([*sides, cosine], 1) for sides in np.eye(2)[..., None] * -sine)
    for circle, losses in ((level, CARDIOID), (upright, vertical)):
        found = 10 * np.log10(pattern.gain(circle, FREQUENCY))
        assert found[off_poles] == pytest.approx(4 - losses[off_poles], abs=0.02)


@pytest.mark.parametrize("vertical", [9 * np.sin(TURNS) ** 2, 40.0 * (np.cos(TURNS) < 0.5)])
def test_a_vertical_cut_whose_back_half_is_a_filler_leaves_the_back_lobe(tmp_path, vertical):
    pattern = saved(tmp_path / "a.msi", msi_of(CARDIOID, vertical))
    assert pattern.gain(np.array([0, 0, -1.0]), FREQUENCY) == pytest.approx(10**-0.8)


def along_z(u):
    return dipole(u[..., [0, 2, 1]])[..., [0, 2, 1]]


@pytest.mark.parametrize(("broadside", "axis"), [("z", 2), ("x", 1)])
def test_a_dipole_is_heard_alike_all_round_its_axis(tmp_path, broadside, axis):
    pattern = saved(tmp_path / "a.ffd", layouts.ffd(samples(along_z)), broadside=broadside)
    built(pattern)
    for height in (0, 0.1, 1):
        ring = np.insert(np.stack([np.sin(TURNS), np.cos(TURNS)], 1), axis, height, axis=1)
        gains = scalar_gains(pattern, ring)
        assert gains == pytest.approx(1.5 / (1 + height**2) ** 2, rel=0.01)


def test_a_null_at_broadside_must_be_meant(tmp_path):
    with pytest.raises(nf.InputError, match=r'pattern.broadside: .* broadside = "x"'):
        built(saved(tmp_path / "a.ffd", layouts.ffd(samples(along_z, 6))))
    shown = "\n".join(inspection(tmp_path / "a.ffd"))
    assert 'broadside = "x"' in shown
    assert "along its x: vertical" in shown


def test_scalar_waves_are_refused_a_field_of_no_one_polarisation(tmp_path):
    def twisted(u):
        turn = 6 * u[..., :1]
        return np.cos(turn) * dipole(u) + np.sin(turn) * np.cross(u, dipole(u))

    pattern = saved(tmp_path / "a.ffd", layouts.ffd(samples(twisted, 6)))
    with pytest.raises(nf.InputError, match='polarization = "V"'):
        built(pattern)
    built(pattern, "V")


def test_a_horizontal_element_that_is_called_v_is_warned_of(tmp_path):
    block = samples(lambda u: np.cross(u, sector(u)), 6)
    pattern = saved(tmp_path / "a.txt", layouts.cst(block))
    with pytest.warns(nf.SimnfWarning, match='horizontally.* polarization = "H"'):
        built(pattern, "V")
    advised = built(pattern, "H").stations[0].antenna
    assert np.abs(advised.field_vectors([0, 0, 1])[0]) == pytest.approx([0, 10**0.4, 0], abs=1e-4)
    assert "along its z: horizontal" in "".join(inspection(pattern.path))


def test_a_source_with_a_radiated_power_of_one_has_fields_of_any_scale(tmp_path):
    text = layouts.ffs(samples(lambda u: 0.01 * dipole(u), 6), 1.25)
    pattern = saved(tmp_path / "a.ffs", text.replace("\n0.3\n", "\n1\n", 1))
    assert pattern.gain(np.array([0, 0, 1.0]), FREQUENCY) == pytest.approx(1.5 * 0.8, rel=3e-3)
    with pytest.raises(nf.InputError, match=r"and states 0\.24 times"):
        saved(tmp_path / "b.ffs", text)


@pytest.mark.parametrize("write", [layouts.gain_table, layouts.table, layouts.cst, layouts.ffe])
def test_an_element_cannot_radiate_more_than_it_is_fed(tmp_path, write):
    with pytest.raises(nf.InputError, match=r"radiates (100|99\.\d) times"):
        saved(tmp_path / "a.txt", write(samples(lambda u: 10 * dipole(u), 6)))
    with pytest.warns(nf.SimnfWarning, match=r"radiates 2\.2\d times"):
        built(saved(tmp_path / "b.txt", write(samples(lambda u: 1.5 * dipole(u), 6))))


def test_an_msi_file_that_radiates_too_much_is_warned_of(tmp_path):
    with pytest.warns(nf.SimnfWarning, match=r"radiates 2\.51 times"):
        built(saved(tmp_path / "a.msi", msi_of(0 * TURNS, 0 * TURNS)))


@pytest.mark.parametrize(
    "line", ["#Origin: (0.1, 0, 0)", "#U-Vector: (0, 1, 0)", "#V-Vector: (0, 0, 1)"]
)
def test_a_frame_other_than_the_models_must_be_meant(tmp_path, line):
    text, key = layouts.ffe(samples(sector, 30)), line.partition(":")[0]
    same = "#Origin: (0, 0, 0)\n#U-Vector: (2, 0, 0)\n#V-Vector: (0, 1, 0)\n#Result"
    saved(tmp_path / "a.ffe", text.replace("#Result", same))
    with pytest.raises(nf.InputError, match=f"broadside: is missing.*{key}"):
        saved(tmp_path / "b.ffe", text.replace("#Result", f"{line}\n#Result"))
    FilePattern(path=tmp_path / "b.ffe", broadside="z")


def test_a_cst_export_over_azimuth_and_elevation_is_told_which_axes_to_use(tmp_path):
    text = layouts.cst(samples(sector, 30)).replace("Theta", "Elev.").replace("Phi  ", "Azim.")
    with pytest.raises(nf.InputError, match="export with spherical or Ludwig 3 axes"):
        saved(tmp_path / "a.txt", text)


def test_a_part_of_the_sphere_has_no_directivity_unless_it_holds_the_beam(tmp_path):
    with pytest.raises(nf.InputError, match=r"covers only 50% .* its scale is unknown"):
        saved(tmp_path / "a.ffd", layouts.ffd(samples(dipole, 6, phis=np.arange(0, 181, 6))))
    beam = samples(lambda u: u[..., 2:] ** 20 * dipole(u), thetas=np.arange(0, 61, 2))
    pattern = saved(tmp_path / "b.ffd", layouts.ffd(beam))
    assert pattern.gain(np.array([0, 0, 1.0]), FREQUENCY) == pytest.approx(84, rel=0.01)


def with_commas(text, mark):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", mark))


SAVINGS = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "german": lambda text: with_commas(text, ";").replace("(deg)", "(°)").encode("cp1252"),
    "german tabs": lambda text: with_commas(text, "\t"),
    "padded": lambda text: text.replace("\n", ",,\n") + ",,,\n\n",
    "quoted": lambda text: re.sub(r"[^,\n]+", lambda cell: f'"{cell[0]}"', text),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", ["a.msi", "gains.csv", "fields.csv"])
def test_a_file_from_a_spreadsheet_reads_as_a_clean_one(tmp_path, name, saving):
    text = WRITERS[name](samples(sector, 30))
    cells = text.replace(" ", ",") if name == "a.msi" else text
    clean, other = (
        saved(tmp_path / name, text),
        saved(tmp_path / f"b{name}", SAVINGS[saving](cells)),
    )
    assert np.array_equal(*(read(own).spheres[0].values for own in (clean, other)))


def read(pattern):
    return read_patterns(pattern._file)[0]


@pytest.mark.parametrize("name", ["a.ffd", "cst.txt", "fields.csv"])
@pytest.mark.parametrize("junk", ["nan", "oops"])
def test_a_bad_number_is_named_with_its_line(tmp_path, name, junk):
    rows = WRITERS[name](samples(sector, 30)).split("\n")
    rows[40] = re.sub(r"[^ ,]+$", junk, rows[40])
    with pytest.raises(nf.InputError, match=f"{name}: line 41.*: expected"):
        saved(tmp_path / name, "\n".join(rows))


def damaged(data, rng):
    start, rows = rng.integers(len(data)), data.split(b"\n")
    row = rng.integers(min(len(rows), rng.choice([4, 30, 1000])))
    junk = rng.choice([b"nan", b"-1", b"1e999", b"0", b"1e18", b"x", b"", b"2.5", b"1e300"])
    return [
        data[:start],
        data[:start] + rng.bytes(5) + data[start + 5 :],
        data[:start] + data[start + rng.integers(200) :],
        b"\n".join(rows[:row] + rows[row + 1 :]),
        b"\n".join([*rows[:row], re.sub(rb"[\d.]+(?=\s*$)", junk, rows[row]), *rows[row + 1 :]]),
        b"\n".join([*rows[:row], re.sub(rb"[\d.]+", junk, rows[row], count=1), *rows[row + 1 :]]),
    ][rng.integers(6)]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("tries", [12, pytest.param(150, marks=pytest.mark.slow)])
def test_a_damaged_file_is_refused_in_one_line_or_is_finite(tmp_path, name, tries):
    data, rng, refusals = (
        WRITERS[name](samples(sector, 30)).encode(),
        np.random.default_rng(tries),
        [],
    )
    for n in range(tries):
        try:
            pattern = saved(tmp_path / f"{n}{name}", damaged(data, rng))
        except nf.InputError as refusal:
            refusals.append(str(refusal))
        else:
            assert all(np.isfinite(own.values).all() for own in read(pattern).spheres)
    assert len(refusals) > tries / 4
    assert all(name in text and "\n" not in text and len(text) < 400 for text in refusals)


@pytest.mark.parametrize("name", ["a.ffd", "a.ffs", "a.ffe", "a.msi"])
def test_a_file_that_counts_its_lines_is_refused_if_one_is_missing(tmp_path, name):
    text = WRITERS[name](samples(sector, 30))
    with pytest.raises(nf.InputError, match="is cut short"):
        saved(tmp_path / name, text[: text.rindex("\n", 0, -1)])
