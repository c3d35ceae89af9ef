import pytest

from simnf.cli.quoting import command_line


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\runs\my.toml", r"C:\runs\my.toml"),
        (r"\\server\my runs\a.toml", r'"\\server\my runs\a.toml"'),
        ("my runs\\", r'"my runs\\"'),
        ("R&D.toml", '"R&D.toml"'),
        ("sweep.users.count=[2,3]", '"sweep.users.count=[2,3]"'),
        ('observers=["mine"]', '"observers=[""mine""]"'),
        ("", '""'),
    ],
)
def test_windows_gets_double_quotes_and_keeps_its_backslashes(word, quoted):
    assert command_line(["simnf", word], windows=True) == f"simnf {quoted}"


def test_a_posix_shell_gets_single_quotes():
    assert command_line(["simnf", "my $file"], windows=False) == "simnf 'my $file'"
