"""The site that `make docs` builds. Its sources are the repository's own files, where they lie."""

import sys
from pathlib import Path

from jupyter_client import KernelManager

ROOT = Path(__file__).resolve().parents[1]
PARTS = ROOT / "docs" / "_site"
sys.path[:0] = [str(ROOT), str(PARTS)]

import interface  # noqa: E402

import simnf  # noqa: E402

project = "simnf"
release = version = simnf.__version__
author = project_copyright = "The simnf developers"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",
    "docstrings",
    "interface",
    "repository",
]

root_doc = "README"
include_patterns = ["*.md", "docs/**", "scenarios/**", "plugins/**"]
exclude_patterns = [
    *(".*", "**/.*", "build", "results", "venv"),
    *("docs/conf.py", "docs/_site", "docs/cover.py", "docs/notebooks/results"),
]
source_suffix = {
    ".rst": "restructuredtext",  # autosummary writes its pages with the first suffix
    ".md": "myst-nb",
    ".ipynb": "myst-nb",
    ".py": "myst-nb",  # `repository` shows these two as listings
    ".toml": "myst-nb",
}

myst_enable_extensions = ["dollarmath", "html_image"]
smartquotes_action = "D"  # dashes alone: quotation marks are often those of a key's value
myst_heading_anchors = 4
myst_dmath_double_inline = True

nb_execution_mode = "cache"  # under build/, and only until the next `make docs`
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # a cell may have to compile the kernels
if hasattr(KernelManager, "transport_encryption"):  # or the kernel warns; MyST-NB has no such key
    KernelManager.transport_encryption.default_value = "auto"

templates_path = [str(PARTS / "templates")]
autosummary_context = {
    "parents": {name: interface.parents(name) for name in simnf.__all__},
    "repeated": {name: interface.repeated(name) for name in simnf.__all__},
    "insides": interface.OWN_INSIDES,
}
autosummary_filename_map = {"simnf.precoder": "simnf.precoder-by-name"}  # where case is ignored
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give units and shapes, which say more
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "furo"
html_title = f"simnf {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_search_scorer = str(PARTS / "scorer.js")
html_show_sourcelink = False
html_copy_source = False
