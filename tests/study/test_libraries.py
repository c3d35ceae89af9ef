import site
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

import simnf as nf
from simnf.study.libraries import is_library, library_folders, lies_in


def test_simnfs_own_files_are_known_on_windows_in_any_case():
    folders = [PureWindowsPath(r"C:\Code\simnf")]
    assert lies_in(PureWindowsPath(r"c:\code\simnf\system\drop.py"), folders)
    assert not lies_in(PureWindowsPath(r"C:\Code\simnf_plugins\mine.py"), folders)
    assert is_library(nf.__file__)


def test_a_folder_whose_name_only_starts_like_a_librarys_is_the_users():
    assert not lies_in(
        PurePosixPath("/lib/python3.11-mine/a.py"), [PurePosixPath("/lib/python3.11")]
    )


def test_the_root_of_an_environment_is_no_library_though_windows_lists_it(monkeypatch):
    monkeypatch.setattr(site, "getsitepackages", lambda: [sys.prefix])
    assert Path(sys.prefix) not in library_folders.__wrapped__()
