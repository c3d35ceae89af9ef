"""Texts for a results folder, which gets shared, without the folders of the machine that ran it."""

import os
import re
import sys
from pathlib import Path

from simnf.core.sources import PACKAGE
from simnf.study.libraries import library_folders, lies_in


def without_folders(text: str) -> str:
    """Make the paths in a traceback or a message relative: to where code runs, or else to ~."""
    if not re.search(r"[\\/]", text):
        return text
    here, libraries = Path.cwd(), library_folders()
    of_code = [Path(file).parent for file in re.findall(r'File "(.*)", line', text)]
    own = [folder for folder in [here] if folder.name]
    names = {
        folder: ""
        for folder in (*own, *of_code, *map(Path, sys.path))
        if folder.is_absolute() and (folder == here or not lies_in(folder, [*own, *libraries]))
    }
    home = Path(os.path.expanduser("~"))  # noqa: PTH111  (which never raises)
    names = {home: "~/"} | names | dict.fromkeys(libraries, "<python>/") | {PACKAGE: "simnf/"}
    for folder in sorted(filter(lambda own: own.name, names), key=lambda own: -len(own.parts)):
        parts = (re.escape(part) for part in re.split(r"[\\/]", str(folder)))
        text = re.sub(r"(?<![\w.>~/\\])" + r"[\\/]+".join([*parts, ""]), names[folder], text)
    return text
