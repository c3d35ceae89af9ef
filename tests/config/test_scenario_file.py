import pytest

import simnf as nf
from simnf.config.scenario_file import parse_override
from tests.support import SCENARIO, WAVELENGTH, write

USERS = 'count = 2\ndistance = ["20 cm", "1 m"]'


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ('"3 cm"', '"-3 cm"', "station.antenna.length: expected a positive length"),
        ('"3 cm"', '"3 GHz"', 'station.antenna.length: "GHz" is not a unit of length'),
        ('"3 cm"', "nan", "station.antenna.length: expected a length"),
        ('"3 cm"', '"100 m"', "station.antenna.length: .* elements are too many"),
        ("length", "lenght", 'station.antenna.lenght: is not a key; did you mean "length"'),
        ("fully-digital", "digital", 'station.antenna: .* did you mean "fully-digital"'),
        ('"rzf"', '"manifold"', 'station.precoder: precoder "manifold" needs'),
        ('"-13 dBm"', "30", "station.power: 30 needs a unit"),
        ('"-13 dBm"', '"30"', 'station.power: "30" needs a unit'),
        ('"-13 dBm"', '"30 mw"', "station.power: .* milli"),
        ('"-114 dBm"', "-114", "noise: -114 needs a unit"),
        ('noise = "-114 dBm"', "", "noise: is missing"),
        ('frequency = "28 GHz"', "", "frequency: is missing"),
        ('"28 GHz"', "28 GHz", "is not valid TOML: .*line 1.*in quotes"),
        ('"28 GHz"', "“28 GHz”", "is not valid TOML: .*straight quotes"),
        (USERS, "count = 0\n[compare.a]", "users.count: expected"),
        (USERS, f"{USERS}\n[compare.a]\nseed = 5", "compare.a.seed: must be the same"),
        (USERS, f"{USERS}\ndrops = 5", "users.drops: .* above every"),
        (USERS, f'{USERS}\n[compare.a]\nprecoder = "zf"', '.*did you mean "station.precoder"'),
        (
            USERS,
            f"{USERS}\n[compare.a]\nslots = 2\n[sweep]\nslots = [3]",
            "compare.a.slots: is swept too",
        ),
        (
            USERS,
            f'{USERS}\n[compare.a]\n"surfaces.0.cells" = 0\n[sweep]\n"surfaces.0.cells" = [4]',
            "compare.a.surfaces.0.cells: is swept too.* set its amplitude to 0",
        ),
        ('power = "-13 dBm"', "", 'station.power: is missing; .* such as "0 dBm"$'),
        (
            '"3 cm"',
            '"3 cm", rows = 2, columns = 2',
            "station.antenna.length: cannot be given beside",
        ),
        ("seed", "sed", 'sed: is not a key; did you mean "seed"'),
        ("drops = 3", "drops = 2.5", "drops: expected a whole number"),
        ("drops = 3", "subcarriers = 4", "bandwidth: is needed"),
        ("drops = 3", 'plugins = ["gone.py"]', ".*gone.py: no such file"),
        ("count = 2", "count = 0", "users.count: expected a whole number of 1 or more"),
        ("count = 2", "count = 20000", "users.count: 20,000 users are too many"),
        ("count = 2", "count = 2\nangle = [-60, 60]", "users.angle: -60 needs a unit"),
        ("count = 2", "count = 2\npriorities = [1]", "users.priorities: expected 2"),
        ('"20 cm"', '"9 dF"', "users.distance: expected the lower end first"),
        (USERS, "positions = []", "users.positions: expected at least one"),
        (USERS, "positions = [[0, 1]]", r"users.positions.0: expected a point \[x, y, z\]"),
        (USERS, "positions = [[0, 0, 0]]", "users: user 0 .* is on an element"),
        (USERS, 'file = "gone.csv"', ".*gone.csv: no such file"),
        (f"[users]\n{USERS}", "", "users: is missing"),
        (
            USERS,
            f'{USERS}\n[compare.a]\n"station.precodr" = "zf"',
            'variant "a": station.precodr: is not a key',
        ),
        (USERS, f'{USERS}\n[sweep]\n"users.count" = 3', "sweep.users.count: expected a list"),
        (
            USERS,
            f'{USERS}\n[sweep]\n"station.power" = [1, 2]',
            "station.power = 1: station.power: 1 needs a unit",
        ),
        (
            USERS,
            f"{USERS}\n[sweep]\nseed = {list(range(200))}\nslots = {list(range(200))}",
            "sweep: 40,000 cases",
        ),
        (
            USERS,
            f'{USERS}\n[[observers]]\ntype = "power-map"\npoints = 9999',
            "observers.0.points: .* too many",
        ),
    ],
)
def test_bad_input_names_the_file_the_key_and_what_was_expected(here, old, new, line):
    assert old in SCENARIO
    with pytest.raises(nf.InputError, match=rf"^s\.toml: {line}"):
        nf.read_study(write("s.toml", SCENARIO.replace(old, new)))


def test_more_memory_than_the_machine_has_is_refused_before_any_is_taken(here):
    huge = {
        "station.antenna.length": "8 m",
        "users.count": 9000,
        "subcarriers": 4096,
        "bandwidth": "1 GHz",
    }
    with pytest.raises(nf.InputError, match=r"would need about [\d,]+ GB of memory"):
        nf.read_study(write("s.toml", SCENARIO), huge)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_any_usual_encoding_gives_the_same_study(here, encoding, newline):
    text = SCENARIO + 'angle = ["-60°", "60°"]  # côté\n[compare."Zoé"]\n'
    (here / "s.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    study = nf.read_study("s.toml")
    assert study.scenarios == nf.read_study(write("clean.toml", SCENARIO)).scenarios
    assert list(study.compare) == ["Zoé"]


def test_a_greek_code_page_is_not_misread_in_silence(here):
    (here / "s.toml").write_bytes(SCENARIO.replace("3 cm", "3 λ").encode("cp1253"))
    with pytest.raises(nf.InputError, match="save it as UTF-8"):
        nf.read_study("s.toml")


def test_paths_are_relative_to_the_file_and_tables_take_wavelengths(here):
    (here / "sub").mkdir()
    write("sub/users.csv", "x,y,z (λ)\n0,0,150\n")
    study = nf.read_study(write("sub/s.toml", SCENARIO.replace(USERS, 'file = "users.csv"')))
    assert study.run().users["z"][0] == pytest.approx(150 * WAVELENGTH)


def test_dotted_keys_mean_the_same_with_and_without_quotes(here):
    tables = '[compare.a]\n"station.antenna.type" = "dma"\n[sweep]\n"users.count" = [1, 3]\n'
    quoted = nf.read_study(write("s.toml", SCENARIO + tables))
    bare = nf.read_study(
        write("s.toml", SCENARIO + tables.replace('\n"', "\n").replace('" =', " ="))
    )
    assert bare.scenarios == quoted.scenarios
    assert list(bare.sweep) == ["users.count"]


def test_overrides_from_the_command_line(here):
    path = write("s.toml", SCENARIO + '[sweep]\n"users.count" = [1, 3]\n')
    texts = ["station.power=0 dBm", "drops=7", "users.count=4", "compare.zf.station.precoder=zf"]
    (only,) = nf.read_study(path, dict(map(parse_override, texts))).scenarios
    assert (only.stations[0].power, only.drops, only.users.count) == (1e-3, 7, 4)
    assert only.stations[0].precoder == nf.precoder("zf")


def test_an_override_that_a_variant_would_undo_is_refused(here):
    path = write("s.toml", SCENARIO + '[compare.a]\n"station.precoder" = "zf"\n')
    with pytest.raises(nf.InputError, match=r"every variant.*set compare\.a\.station\.precoder"):
        nf.read_study(path, {"station.precoder": "mrt"})


def test_a_plugins_fields_are_checked_keys(here):
    plugin = """
        import attrs, simnf

        @attrs.frozen
        class P(simnf.Precoder, name="p"):
            rounds: int = 1
    """
    path, plugins = write("s.toml", SCENARIO), [write("p.py", plugin)]
    study = nf.read_study(path, {"station.precoder": {"type": "p", "rounds": 4}}, plugins)
    assert study.scenarios[0].stations[0].precoder.rounds == 4
    with pytest.raises(nf.InputError, match=r"station\.precoder\.rounds: expected a whole number"):
        nf.read_study(path, {"station.precoder": {"type": "p", "rounds": "4"}}, plugins)
    with pytest.raises(nf.InputError, match=r'"p" is defined in p\.py too'):
        nf.read_study(path, {}, [*plugins, write("q.py", plugin)])


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("x = 1", "expected it to define `scenario`"),
        ("\n1 / 0", "line 2: ZeroDivisionError"),
        ("def", "line 1: SyntaxError"),
    ],
)
def test_a_broken_python_scenario_is_one_line(here, code, cause):
    with pytest.raises(nf.InputError, match=cause):
        nf.read_study(write("s.py", code))
