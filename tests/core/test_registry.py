import os

import attrs
import pytest

import simnf as nf
from simnf.core.registry import REGISTERED
from tests.support import simnf, write


def test_a_plain_class_and_an_attrs_class_both_register_with_their_keys():
    class Plain(nf.Precoder, name="plain"):
        def __init__(self, gain=1):
            self.gain = gain

    @attrs.frozen
    class Slotted(nf.Precoder, name="slotted"):
        name: str = "options may have any name"
        kind: str = "even these"
        reach: float = nf.quantity("length", default="1 m")

    assert nf.precoder("plain", gain=3).gain == 3
    assert nf.precoder("slotted", reach="5 cm") == Slotted(reach=0.05)


def test_a_plugin_wins_a_built_in_name_while_defaults_and_built_ins_call_their_own(monkeypatch):
    for name in ("wmmse", "auto"):
        monkeypatch.setitem(REGISTERED["precoder"], name, REGISTERED["precoder"][name])
        with pytest.warns(nf.SimnfWarning, match=f'place of the built-in precoder "{name}"'):
            impostor = type("Impostor", (nf.Precoder,), {}, name=name)
        assert type(nf.precoder(name)) is impostor
    antenna = nf.FullyDigital(rows=1, columns=2, frequency=28e9)
    assert type(nf.BaseStation(antenna=antenna).precoder) is not impostor
    problem = nf.Problem(antenna=antenna, channel=[[1, 0], [0, 1]], power=6, noise=1)
    assert nf.precoder("fractional-programming").solve(problem).sum_rate == pytest.approx(4)


def later_built_in():
    return type("Later", (nf.Precoder,), {"__module__": "simnf.precoders.later"}, name="later")


@pytest.mark.parametrize("plugin_comes_first", [False, True])
def test_a_plugin_keeps_a_name_that_a_later_release_has_built_in(plugin_comes_first):
    def plugin():
        @attrs.frozen
        class Mine(nf.Precoder, name="later"):
            pass

    first, second = (plugin, later_built_in) if plugin_comes_first else (later_built_in, plugin)
    first()
    with pytest.warns(nf.SimnfWarning, match='Mine takes the place of .* "later"') as caught:
        second()
    assert len(caught) == 1
    assert type(nf.precoder("later")).__name__ == "Mine"


def test_installed_plugins_get_their_chance_at_a_later_built_in_name(monkeypatch):
    loads = []
    monkeypatch.setattr("simnf.core.registry.load_installed_plugins", lambda: loads.append(1))
    later_built_in()
    nf.precoder("later")
    del REGISTERED["precoder"]["later"]
    assert loads


def test_wrong_names_and_keys_suggest_the_nearest():
    with pytest.raises(nf.InputError, match='did you mean "wmmse"'):
        nf.precoder("wmse")
    with pytest.raises(nf.InputError, match=r'iteration: is not a key; did you mean "iterations"'):
        nf.precoder("wmmse", iteration=3)


def test_a_bad_value_names_its_key_in_python_too():
    with pytest.raises(nf.InputError, match=r"^antenna\.length: expected a positive length"):
        nf.BaseStation(antenna={"type": "dma", "length": -1, "frequency": 28e9}, power=1)


@pytest.mark.slow
def test_installed_plugins_are_found_but_files_that_merely_lie_there_are_not(here):
    write("extra.py", 'import simnf\nclass Extra(simnf.Precoder, name="extra"): "Installed."\n')
    environment = {**os.environ, "PYTHONPATH": str(here)}
    assert "Installed" not in simnf("list", "precoder", env=environment).stdout
    (here / "extra-1.dist-info").mkdir()
    write("extra-1.dist-info/METADATA", "Name: extra\nVersion: 1\n")
    write("extra-1.dist-info/entry_points.txt", "[simnf.plugins]\nextra = extra\n")
    assert "Installed." in simnf("list", "precoder", env=environment).stdout


def test_a_misspelt_hook_is_not_ignored():
    with pytest.raises(nf.InputError, match='did you mean "on_drop"'):

        class Late(nf.Observer):
            def on_dorp(self, drop):
                pass


def test_a_name_is_read_in_any_case_unless_two_differ_only_so():
    assert nf.precoder("ZF") == nf.precoder("zf")

    class Loud(nf.Precoder, name="ZF"):
        pass

    assert (nf.Precoder._named("ZF"), nf.Precoder._named("zf").plugin_name) == (Loud, "zf")
    with pytest.raises(nf.InputError, match="it could be zf or ZF"):
        nf.precoder("Zf")
