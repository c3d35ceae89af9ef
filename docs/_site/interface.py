"""Holds the API reference to the public interface: all of it, described, and nothing else."""

import inspect
import re
from functools import cached_property
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import simnf

_log = logging.getLogger(__name__)
# The members that are marked @private
_INSIDES = (
    "state",
    "posed",
    "findings",
    "system",
    "left_alone",
    "in_phases",
    "objective_value",
)
# Those whose name is public on another class
OWN_INSIDES = {"TunedSurface": ["hops"]}


def parents(name: str) -> list[str]:
    """Return the public classes from which a public name inherits, the nearest first."""
    bases = getattr(getattr(simnf, name), "__mro__", ())[1:]
    return [base.__name__ for base in bases if getattr(simnf, base.__name__, None) is base]


def repeated(name: str) -> list[str]:
    """Return the members of a class's public parents of which it says nothing new."""
    cls, members = getattr(simnf, name), []
    inherited = {member for parent in parents(name) for member in dir(getattr(simnf, parent))}
    for member in sorted(member for member in inherited if member[0] != "_"):
        own = inspect.getattr_static(cls, member)
        is_code = inspect.isfunction(own) or isinstance(own, property | cached_property)
        if not (is_code and own.__doc__):
            members.append(member)
    return members


def _pinned(app: Sphinx) -> dict[str, str]:
    """Return each public name, with "(" if users may call it."""
    text = (app.srcdir / "tests" / "public_interface.txt").read_text(encoding="utf-8")
    return dict(re.findall(r"^([\w.]+)(\(|$)", text, re.MULTILINE))


def _short(name: str) -> str:
    """Return a name as it is pinned: without `simnf`, or the module of a class."""
    return re.sub(r"^simnf\.([a-z_.]+\.(?=[A-Z]))?", "", name)


def _skip_inside(app: Sphinx, what: str, name: str, *_: Any) -> bool | None:
    return True if name in _INSIDES else None


def _signature(app: Sphinx, what: str, name: str, *_: Any) -> tuple[str, None] | None:
    """A class that only simnf makes has no public constructor."""
    is_made_by_simnf = what == "class" and _pinned(app).get(_short(name)) == ""
    return ("", None) if is_made_by_simnf else None


def _needs_text(app: Sphinx, doctree: nodes.document) -> None:
    for entry in doctree.findall(addnodes.desc):
        signature, text = entry[0], entry[-1]
        if not text.children:
            _log.warning("%s is public, and has no docstring", signature["fullname"])


def _compare(app: Sphinx, env: BuildEnvironment) -> None:
    objects = env.domains.python_domain.objects.items()
    # The modules of the extra `learn` are not pinned, since the quick tests do without it.
    learning = ("simnf.torch.", "simnf.gym.")
    shown = {
        _short(name) for name, own in objects if not (own.aliased or name.startswith(learning))
    }
    pinned = set(_pinned(app))
    for name in sorted(pinned - shown):
        _log.warning("%s is public, and missing from the API reference (docs/api.rst)", name)
    for name in sorted(shown - pinned):
        owner, _, member = name.partition(".")
        if not any(f"{parent}.{member}" in pinned for parent in parents(owner)):
            _log.warning("%s is in the API reference, but not in the public interface", name)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-signature", _signature, priority=400)
    app.connect("autodoc-skip-member", _skip_inside, priority=400)
    app.connect("doctree-read", _needs_text)
    app.connect("env-check-consistency", _compare)
    return {"parallel_read_safe": True}
