"""The one reader of tables: long ones equal short ones, and the field's exports are read."""

import re
from pathlib import Path

import numpy as np
import pytest

import simnf as nf
from simnf.formats import containers, delimited
from simnf.formats.files import data_files
from simnf.formats.inspection import inspection
from simnf.formats.paths.table import PathTable
from simnf.formats.patterns import looks_like_pattern, read_patterns
from simnf.formats.positions import as_positions, as_user_positions

THETA, PHI = (own.ravel() for own in np.meshgrid(np.arange(0, 181.0, 10), np.arange(0, 360.0, 15)))
COS, SIN = np.cos(np.radians(PHI)), np.sin(np.radians(PHI))
SIZE = np.sqrt(3) * np.cos(np.radians(THETA) / 2) ** 2  # a Huygens source, of 4.77 dBi
ALONG_X, ALONG_Y = 0.6j * SIZE, 0.8 * SIZE
E_THETA, E_PHI = ALONG_X * COS + ALONG_Y * SIN, ALONG_Y * COS - ALONG_X * SIN
SAVED = {
    "as it is": lambda text: text.encode(),
    "CRLF with a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "upper case": lambda text: re.sub(
        r"theta|phi", lambda m: m[0].upper(), text, flags=re.I
    ).encode(),
}
AS_TABLES = SAVED | {
    "a title": lambda text: f"Exported on 2 May\n\n{text}".encode(),
    "semicolons": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")).encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
}


def lines(*columns, mark=","):
    return "".join(mark.join(f"{n:.9g}" for n in row) + "\n" for row in np.column_stack(columns))


def parts(*fields):
    return [part for own in fields for part in (own.real, own.imag)]


def polar(*fields):
    return [part for own in fields for part in (abs(own), np.angle(own, deg=True))]


def file_of(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return data_files([Path(name).absolute()], "bytes in a table")[0]


def cst(first, second, *fields):
    names = [
        f"{p}({c})[{u}]" for c in (first, second) for p, u in (("Abs", "V/m"), ("Phase", "deg."))
    ]
    head = ",".join(["Theta [deg.]", "Phi   [deg.]", "Abs(E   )[V/m]", *names])
    return f"{head}\n{'-' * 60}\n{lines(THETA, PHI, SIZE, *polar(*fields))}"


def cuts(kind, *fields):
    each = [lines(*(own[phi == PHI] for own in parts(*fields)), mark=" ") for phi in np.unique(PHI)]
    return "".join(f"Field data\n0 10 19 {15 * n} {kind} 1 2\n{own}" for n, own in enumerate(each))


def qdant():
    def grid(name, values):
        return f'<q:{name} el="1">{lines(values.reshape(24, 19).T, mark=" ")}</q:{name}>'

    fields = {"Etheta": E_THETA, "Ephi": E_PHI}
    body = [grid(f"{n}Mag", 20 * np.log10(abs(own) + 1e-9)) for n, own in fields.items()]
    body += [grid(f"{n}Phase", np.angle(own, deg=True)) for n, own in fields.items()]
    return f"""<?xml version="1.0" encoding="UTF-8"?><qdant xmlns:q="urn:q"><q:arrayant>
        <q:ElevationGrid>{lines(90 - np.unique(THETA))}</q:ElevationGrid>
        <q:AzimuthGrid>{lines(np.unique(PHI))}</q:AzimuthGrid>{"".join(body)}</q:arrayant></qdant>"""


def traces():
    head = [f"\"dB(RealizedGainTotal) [] - Freq='28GHz' Phi='{n:g}deg'\"" for n in np.unique(PHI)]
    gains = 20 * np.log10(SIZE.reshape(24, 19).T)
    return ",".join(['"Theta [deg]"', *head]) + "\n" + lines(np.unique(THETA), gains)


POLAR = "Phi [deg],Theta [deg],mag(rETheta) [V],ang_deg(rETheta) [deg],"
POLAR += "mag(rEPhi) [V],cang_deg(rEPhi) [deg]"
RIGHT, LEFT = (ALONG_X + 1j * ALONG_Y) / np.sqrt(2), (ALONG_X - 1j * ALONG_Y) / np.sqrt(2)
PATTERNS = {
    "gain.csv": f"Phi[deg],Theta[deg],abs(GainTotal)\n{lines(PHI, THETA, SIZE**2)}",
    "gain_db.csv": '"Phi [deg]","Theta [deg]","dB(DirTotal) []","dB(RealizedGainTotal) []"\n'
    + lines(PHI, THETA, 0 * SIZE, 20 * np.log10(SIZE)),
    "gain_traces.csv": traces(),
    "polar.csv": f"{POLAR}\n{lines(PHI, THETA, *polar(E_THETA, E_PHI))}",
    "theta.txt": cst("Theta", "Phi  ", E_THETA, E_PHI),
    "copol.txt": cst("Cross", "Copol", ALONG_X, ALONG_Y),
    "spherical.cut": cuts(1, E_THETA, E_PHI),
    "circular.cut": cuts(2, RIGHT, LEFT),
    "ludwig.cut": cuts(3, ALONG_X, ALONG_Y),
    "element.qdant": qdant(),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_each_export_gives_the_field_that_was_written_however_it_was_saved(here, name):
    direction = np.array([0.5, 0, np.sqrt(0.75)])  # θ = 30°, φ = 0
    size = np.sqrt(3) * np.cos(np.pi / 12) ** 2
    wanted = size * np.array([0.6j * direction[2], 0.8, -0.6j * direction[0]])
    for n, (way, save) in enumerate(
        (AS_TABLES if name.endswith(("csv", "txt")) else SAVED).items()
    ):
        file = file_of(f"{n}{name}", save(PATTERNS[name]))
        found = read_patterns(file)[0].spheres[0].towards(direction[None])[0]
        np.testing.assert_allclose(
            found, size if "gain" in name else wanted, atol=5e-3, err_msg=way
        )
        assert looks_like_pattern(file.path), way


@pytest.mark.parametrize("name", PATTERNS)
def test_a_cut_or_corrupted_export_gets_one_line(here, name):
    text = PATTERNS[name]
    middle = re.compile(r"\d\.\d{5}").search(text, len(text) // 2).start()
    for n, damaged in enumerate((text[: middle + 1], f"{text[:middle]}x{text[middle:]}")):
        with pytest.raises(nf.InputError, match=rf"^\S.*{n}{name}: [^\n]*$"):
            read_patterns(file_of(f"{n}{name}", damaged))


def test_index_picks_among_sets_of_cuts_through_the_pole(here):
    rows = lines(np.ones(41), np.zeros((41, 3)), mark=" ")
    one = "".join(f"a\n-7.1570178 0.35785089 41 {phi} 3 1 2\n{rows}" for phi in (0, 45, 90, 135))
    file_of("a.cut", one + one.replace("1 0 0 0", "0 0 2 0"))
    with pytest.raises(nf.InputError, match=r"index: is missing; a\.cut has 2 patterns"):
        nf.Pattern.create({"type": "file", "path": "a.cut"})
    second = nf.Pattern.create({"type": "file", "path": "a.cut", "index": 1})
    np.testing.assert_allclose(second.field(np.array([0, 0, 1.0]), 1e9), [0, 2, 0], atol=1e-6)


def test_components_that_are_not_ludwigs_third_are_refused(here):
    with pytest.raises(nf.InputError, match="changes with phi at theta = 0"):
        read_patterns(file_of("a.txt", cst("Cross", "Copol", E_THETA, E_PHI)))


def test_a_format_that_is_not_read_lists_those_that_are(here):
    with pytest.raises(nf.InputError, match="S-parameters are not read"):
        inspection(file_of("a.s2p", "! a\n# GHz S MA R 50\n27 0.3 10 0.1 -60\n").path)
    with pytest.raises(nf.InputError, match=r"\.npz.*\.qdant"):
        inspection(file_of("a.uan", "begin_<parameters>").path)
    said = inspection(file_of("a.csv", "f,a,b,c\n" + lines(np.ones((5, 4)))).path)
    assert "[channel]" not in said


@pytest.mark.parametrize("count", [3, 300])
@pytest.mark.parametrize("names", ["re{0},im{0}", "H{0}_real,H{0}_imag", "Re(h{0}),Im(h{0})"])
def test_paired_columns_are_complex_and_others_are_labels(here, count, names):
    h = np.random.default_rng(0).normal(size=(count, 8)).round(6)
    text = ",".join(["angle", *map(names.format, range(4))]) + "\n" + lines(np.arange(count), h)
    for n, save in enumerate(AS_TABLES.values()):
        found = containers.open_file(file_of(f"{n}.csv", save(text)))
        np.testing.assert_array_equal(found.whole(), h.view(complex))
    assert "[channel]" in inspection(Path("0.csv"))


def read_users(file):
    table = as_user_positions(file.path)
    return [*table.rows], table.times, table.ids


NUMBERS = np.random.default_rng(1).uniform(1, 80, (400, 5)).round(4)
LONG = {
    "x (cm),y,z [mm]\n" + lines(NUMBERS[:, :3]): lambda file: [*as_positions(file.path)],
    "t (ms),id,x,y,z\n"
    + lines(np.arange(400) // 4, np.arange(400) % 4, NUMBERS[:, :3]): read_users,
    "user,loss (dB),phase (deg),delay (ns),azimuth (deg),elevation (deg)\n"
    + lines(np.arange(400) % 7, NUMBERS): lambda file: PathTable(file).digest,
    lines(NUMBERS): lambda file: containers.open_file(file).whole().tolist(),
}


@pytest.mark.parametrize("way", AS_TABLES)
@pytest.mark.parametrize("text", LONG, ids=["positions", "tracks", "paths", "matrix"])
def test_a_long_table_reads_at_once_as_it_does_cell_by_cell(here, monkeypatch, text, way):
    content, read, heard = AS_TABLES[way](text), LONG[text], []
    rows_of = delimited.lines_of
    monkeypatch.setattr(delimited, "lines_of", lambda own: heard.append(own) or rows_of(own))
    quick = read(file_of("a.csv", content))
    assert way == "UTF-16" or max(map(len, heard)) < 600
    monkeypatch.setattr(delimited, "_SMALL", 10**9)
    assert quick == read(file_of("b.csv", content))


@pytest.mark.parametrize(
    ("last", "message"),
    [("1,2", "expected 3 columns"), ("1,x,3", "column y"), ("1,nan,3", "column y")],
)
def test_a_fault_at_the_end_of_a_long_table_names_its_line(here, last, message):
    with pytest.raises(nf.InputError, match=f"line 402.*{message}"):
        as_positions(file_of("a.csv", f"x,y,z\n{lines(NUMBERS[:, :3])}{last}\n").path)


def test_a_long_table_is_read_once_for_all_cases_and_again_when_it_changes(here):
    def scenarios(count):
        file_of("a.csv", "x,z\n" + lines(NUMBERS[:count, :2]))
        station = {"power": "0 dBm", "antenna": {"type": "fully-digital", "length": "2 cm"}}
        users = {"file": "a.csv", "height": 1, "count": 2}
        base = {"frequency": "28 GHz", "noise": "-90 dBm", "station": station, "users": users}
        return nf.Study(base, sweep={"station.power": ["0 dBm", "1 dBm"]}).scenarios

    first, second = scenarios(400)
    assert first.users.file is second.users.file
    assert first.run().users[["x", "z", "y"]].to_numpy()[1].tolist() == [*NUMBERS[1, :2], 1]
    assert len(scenarios(300)[0].users.file) == 300
