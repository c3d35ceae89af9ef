"""Which format a file has, by its first bytes, and what is in it, by name."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence

from simnf.core.errors import InputError, shown, suggestion
from simnf.formats import matlab, netcdf, nodes
from simnf.formats.files import DataFile
from simnf.formats.nodes import CellArray, Group, Node, Numbers, Other
from simnf.formats.number_text import read_matrix
from simnf.formats.numpy_files import open_npy, open_npz

ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
CHANNELS = "a channel in a .npy, .npz, .mat, .h5, .nc or .csv file"
PATTERNS = (
    "a pattern as an .ffd, .ffs, .ffe, .msi, .cut or .qdant, CST's ASCII export, an HFSS report, "
    "or a table with the columns theta, phi, and either gain (dBi) or re_theta, im_theta, re_phi "
    "and im_phi"
)
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NOT_DATA = {
    rb"\Z": "is empty",
    rb"version https://git-lfs": 'is a Git LFS pointer, not the data; run "git lfs pull"',
    rb"(\.\./|\.git|/)*annex/objects/": 'is a git-annex pointer, not the data; run "git annex get"',
    rb"# Created by Octave|# name: .*\n# type: ": "is in Octave's text format; save it with -v7",
    rb"(?is)(\s*![^\n]*\n|\[Version\][^\n]*\n)*\s*# *[kmg]?hz +[syzhg] ": (
        "is a Touchstone file, and S-parameters are not read; export the elements' far fields as a "
        "pattern, or the transmissions as a channel matrix"
    ),
    rb"Octave-1-": "is in Octave's binary format; save it with -v7",
    rb"(?i)\s*<(!doctype html|html)": "is a web page, not the data; download the file itself",
    rb"\x80[\x02-\x05]": "is a pickle, which could run code; save its arrays with numpy.savez",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ": "is a compressed archive; unpack it first",
    rb"(?s)PK\x03\x04.*/data\.pkl": "is a PyTorch pickle, which could run code; use numpy.savez",
    rb"(?s)PK\x03\x04.*(\[Content_Types\]|xl/|mimetypeapp)": "is a workbook; save it as CSV",
}
_MOST_DEPTH = 12
_MOST_LISTED = 12


def refuse_impostor(head: bytes) -> None:
    """Name what a file is, if its first bytes show that it is not the data."""
    for pattern, message in _NOT_DATA.items():
        if re.match(pattern, head[:2000]):
            raise InputError(message)


def open_file(file: DataFile) -> Node:
    """Return all that a file holds."""
    head, suffix = file.read(0, 2056), file.path.suffix.lower()
    if head.startswith(b"\x93NUMPY"):
        return open_npy(file)
    if any(head.startswith(_HDF5_MAGIC, at) for at in (0, 512, 1024, 2048)):
        from simnf.formats.hdf5 import open_hdf5

        return open_hdf5(file, is_matlab=suffix == ".mat" or head.startswith(b"MATLAB"))
    if head[matlab.HEADER_BYTES - 4 : matlab.HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.open_v5(file)
    if head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return netcdf.open_classic(file)
    if not re.match(rb"(?s)PK.{28}[^/]*?\.npy", head[:300]):
        refuse_impostor(head)
    if head.startswith(b"PK"):
        return open_npz(file)
    if suffix == ".mat" and 0 in head[:4]:
        return matlab.open_v4(file)
    is_ascii_mat = suffix == ".mat" and re.fullmatch(rb"[-+\d\s.eE]+", head)
    if suffix in _TEXT_SUFFIXES or is_ascii_mat:
        return nodes.in_memory(read_matrix(file))
    if suffix in ARRAY_SUFFIXES:
        raise InputError(f"cannot be read: it does not begin as a {suffix} file does")
    raise InputError(f"is in no format that simnf reads; expected {CHANNELS}; or {PATTERNS}")


def side_by_side(items: Sequence[Node], shape: nodes.Shape, labels: Sequence[str]) -> Node:
    """Return cells, structs or files as one: each array gains their axes in front."""
    first = items[0]
    if len(items) == 1:
        return first
    if all(isinstance(item, Group) for item in items):
        groups = [item for item in items if isinstance(item, Group)]
        return Group(lambda: _common_members(groups, shape, labels))
    for label, item in zip(labels, items, strict=True):
        is_alike = type(item) is type(first) and _shape(item) == _shape(first)
        if not is_alike:
            return Other(f"uneven: {labels[0]} is {summary(first)}, and {label} is {summary(item)}")
    arrays = [item for item in items if isinstance(item, Numbers)]
    return nodes.stacked(arrays, tuple(size for size in shape if size > 1)) if arrays else first


def _shape(node: Node) -> nodes.Shape | None:
    return node.shape if isinstance(node, Numbers) else None


def _common_members(
    groups: Sequence[Group], shape: nodes.Shape, labels: Sequence[str]
) -> dict[str, Node]:
    missing = Other("missing")

    def member(name: str) -> Node:
        def items() -> list[Node]:
            found = [flattened(group.members().get(name, missing)) for group in groups]
            return [side_by_side(found, shape, labels)]

        return CellArray((1,), items)  # so that only the members that are asked for are read

    return {name: member(name) for name in groups[0].members()}


def flattened(node: Node, depth: int = 0) -> Node:
    """Replace cells by the arrays or the fields in them."""
    if not isinstance(node, CellArray):
        return node
    if depth > _MOST_DEPTH:
        return Other("nested too deeply")
    items = [flattened(item, depth + 1) for item in node.items()]
    return side_by_side(items, node.shape, [f"entry {n}" for n in range(len(items))])


def leaves(node: Node, name: str = "", depth: int = 0) -> Iterator[tuple[str, Numbers | Other]]:
    """Yield everything in a file with its dotted name. Unlike cells are listed one by one."""
    whole, prefix = flattened(node), f"{name}." * bool(name)
    if depth > _MOST_DEPTH:
        yield name, Other("nested too deeply")
    elif isinstance(whole, Group):
        for key, member in whole.members().items():
            yield from leaves(member, prefix + key, depth + 1)
    elif isinstance(whole, Numbers | Other):
        yield name, whole
        if (
            _is_uneven(whole)
            and isinstance(node, CellArray)
            and 1 < len(node.items()) <= _MOST_LISTED
        ):
            for number, item in enumerate(node.items()):
                yield from leaves(item, f"{prefix}{number}", depth + 1)


def _is_uneven(node: Node) -> bool:
    return isinstance(node, Other) and node.kind.startswith("uneven")


def summary(node: Node) -> str:
    """Say in a few words what something is."""
    if isinstance(node, Numbers):
        return f"{node.shape} {'complex' if node.is_complex else 'real'}"
    return node.kind if isinstance(node, Other) else "a struct or group"


def listing(root: Node) -> str:
    """Say in one line what a file holds, with shapes."""
    found = list(itertools.islice(leaves(root), _MOST_LISTED + 1))
    parts = [
        f"{name[:80]} {summary(node)}"
        if isinstance(node, Numbers)
        else f"{name[:80]} ({node.kind})"
        for name, node in found[:_MOST_LISTED]
    ]
    more = ' and more, which "simnf inspect" lists' * (len(found) > _MOST_LISTED)
    return f"the file has {', '.join(map(str.strip, parts)) or 'nothing'}{more}"


def find(node: Node, name: str) -> Node | None:
    """Return what a dotted name leads to. A number in it picks one cell, counted from 0."""
    head, _, rest = name.partition(".")
    while isinstance(node, CellArray) and math.prod(node.shape) == 1 and head != "0":
        if isinstance(inner := node.items()[0], CellArray) and math.prod(inner.shape) == 1:
            inner = flattened(inner)
        node = inner
    if isinstance(node, CellArray) and re.fullmatch(r"[0-9]{1,9}", head):
        if int(head) >= len(node.items()):
            return None
        return find(node.items()[int(head)], rest) if rest else flattened(node.items()[int(head)])
    if not isinstance(node := flattened(node), Group):
        return None
    members = node.members()
    if name in members:
        return flattened(members[name])
    keys = (key for key in members if name.startswith(f"{key}."))  # a key may have dots itself
    return next(filter(None, (find(members[key], name[len(key) + 1 :]) for key in keys)), None)


def choose(root: Node, variable: str | None) -> tuple[str, Numbers]:
    """Return the named array, or the only one that there is, with its name."""
    if not isinstance(root, Group):  # such as a .npy file, whose one array has no name
        variable = None
    if variable is None:
        arrays = ((name, node) for name, node in leaves(root) if isinstance(node, Numbers))
        found: list[tuple[str, Node]] = list(itertools.islice(arrays, 2))
        if len(found) > 1:
            example = f'such as variable = "{_largest(root)}"'
            raise InputError(f"say which to read, {example}; {listing(root)}", "variable")
        found = found or list(itertools.islice(leaves(root), 2))
        if len(found) != 1:
            raise InputError(f"expected an array of numbers; {listing(root)}")
        ((name, node),) = found
    else:
        name = variable
        there = find(root, name) or find(root, name.strip("/").replace("/", "."))
        if there is None:
            hint = _nearest(name, [key for key, _ in itertools.islice(leaves(root), 200)])
            raise InputError(f"{shown(name)} is not in the file; {hint}{listing(root)}", "variable")
        node = there
    if isinstance(node, Numbers):
        return name, node
    what = f"the variable {shown(name)}" if name else "the array"
    rest = f"; {listing(root)}" * (variable is not None)
    raise InputError(f"{what} is {summary(node)}; expected an array of numbers{rest}")


def _largest(root: Node) -> str:
    some = itertools.islice(leaves(root), 200)
    sizes = {name: node.size for name, node in some if isinstance(node, Numbers)}
    return max(sizes, key=sizes.__getitem__, default="H")[:80]


def _nearest(name: str, names: list[str]) -> str:
    same = [known for known in names if known.lower() == name.lower()]
    hint = f'did you mean "{same[0]}"?' if same else suggestion(name, names)
    return f"{hint} " if hint.startswith("did") else ""
