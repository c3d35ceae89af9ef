"""Tables of positions, as spreadsheets, MATLAB and numpy write them."""

import functools
import itertools
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import attrs
import numpy as np

from simnf.core import fields, limits, units
from simnf.core.arrays import Array
from simnf.core.errors import InputError, SimnfWarning, from_source, shown
from simnf.core.geometry import Point
from simnf.core.keeping import kept
from simnf.core.options import Options
from simnf.core.point_list import PointList
from simnf.formats import containers, delimited
from simnf.formats.delimited import Columns, Line, Table
from simnf.formats.files import DataFile, data_files
from simnf.formats.nodes import Node, Numbers

PlanPoint = tuple[float | None, float | None, float | None]
"""A point that may lack one coordinate, its height."""

_AXIS = re.compile(
    rf"(?:(?:pos(?:ition)?|coord(?:inate)?)[ _.]?)?([xyz]|height)"
    rf"(?:[ _.-]?(?:pos(?:ition)?|coord(?:inate)?))?{delimited.UNIT}",
    re.IGNORECASE,
)
_DIRECTION = r"(?:n|normals?|norm|facing|dir(?:ection)?|boresight|orientation)"
_ORIENTATION = re.compile(
    rf"{_DIRECTION}[ _.-]?[xyz]|[xyz][ _.-]?{_DIRECTION}|(?:normals?|facing|boresight|orientation"
    rf"|(?:down)?tilt|yaw|pitch|heading|bearing|rotation){delimited.UNIT}",
    re.IGNORECASE,
)
_PRIORITY = re.compile(r"priorit(?:y|ies)|weights?", re.IGNORECASE)
_OF_TRACKS = {
    "time": re.compile(
        r"(?:t|time|timestamp)(?: ?[(\[](?:in )?(.+?)[)\]]|[ _/]([a-zµμ]?s))?", re.I
    ),
    "frame": re.compile(r"(?:frame|slot|step)(?:[ _]?(?:id|no|number|index))?", re.I),
    "id": re.compile(r"id|(?:user|ue|track|person|pedestrian|vehicle|agent)(?:[ _]?id)?", re.I),
}
_FEW = 100
_WITH_VARIABLE = re.compile(rf"(.*(?:{'|'.join(containers.ARRAY_SUFFIXES)})):(.+)", re.IGNORECASE)


@attrs.frozen(kw_only=True)
class PositionTable(Options):
    """The rows of a table of users, with what its other columns say of them."""

    rows: tuple[PlanPoint, ...]
    height_axis: int | None = None
    """The coordinate that a column `height` stands for."""
    times: tuple[float, ...] = ()
    """When each row holds: in seconds, or in slots if `in_frames`."""
    in_frames: bool = False
    ids: tuple[str, ...] = ()
    """Whose position each row is."""


Plan = tuple[PlanPoint, ...] | PositionTable


def as_positions(value: object) -> tuple[Point, ...]:
    """One or more points: a list, or the path of a table with columns x, y and z."""
    if not isinstance(value, str | os.PathLike):
        return fields.points(value)
    rows = _read(path := fields.path(value))[0].rows
    if None in rows[0]:
        with from_source(path):
            raise InputError(f"expected columns x, y and z, found no {'xyz'[rows[0].index(None)]}")
    return fields.points(rows)


def as_layout(value: object) -> tuple[Point, ...]:
    """As `as_positions`, in an array's own frame: a table of x and y alone is flat, with z = 0."""
    if not isinstance(value, str | os.PathLike):
        return fields.points(value)
    table, names = _read(path := fields.path(value))
    rows = table.rows
    if None in rows[0][:2]:
        with from_source(path):
            raise InputError(
                f"expected columns x and y, found no {'xy'[rows[0].index(None)]}; an array lies in "
                "its own xy-plane, and facing and up turn it in the world"
            )
    advice = 'all elements face the array\'s +z; type = "panels" gives each part its own facing'
    _warn_of_unread(path, names, _ORIENTATION, advice)
    return fields.points(at_height(rows, 0.0 if rows[0][2] is None else None))


def as_user_positions(value: object) -> Plan:
    """As `as_plan_positions`, with the times and ids of tracks."""
    if not isinstance(value, str | os.PathLike):
        return as_plan_positions(value)
    table, names = _read(path := fields.path(value), _OF_TRACKS)
    _warn_of_unread(path, names, _ORIENTATION, "users.antenna takes one facing for all users")
    _warn_of_unread(path, names, _PRIORITY, "users.priorities takes a weight for each user")
    return as_plan_positions(table)


def _warn_of_unread(path: Path, names: Sequence[str], kind: re.Pattern[str], advice: str) -> None:
    if unread := [name for name in names if kind.fullmatch(name.strip("<> "))]:
        message = f"{path.name}: only positions are read, and not {', '.join(unread)[:200]}"
        warnings.warn(f"{message}; {advice}", SimnfWarning, stacklevel=3)


def as_plan_positions(value: object) -> Plan:
    """As `as_positions`, but a table's points may lack their height, which is then None."""
    if isinstance(value, str | os.PathLike):
        value = _read(fields.path(value))[0]
    if not isinstance(value, PositionTable):
        return _plan_points(value)
    rows = _plan_points(value.rows)
    return attrs.evolve(value, rows=rows) if value.times or value.height_axis is not None else rows


def table_of(plan: Plan) -> PositionTable:
    """Return a list of points as a table with no further columns. A table passes."""
    return plan if isinstance(plan, PositionTable) else PositionTable(rows=plan)


def _plan_points(value: object) -> tuple[PlanPoint, ...]:
    if isinstance(value, PointList):
        return cast(Any, value)  # type: ignore[no-any-return]
    points = fields.listed(value, _plan_point, "a list of points [x, y, z]")
    return points or fields.points(points)


def _plan_point(value: Any) -> PlanPoint:
    if not isinstance(value, list | tuple) or len(value) != 3 or value.count(None) != 1:
        return fields.point(value)
    x, y, z = fields.listed(value, lambda item: None if item is None else fields.coordinate(item))
    return x, y, z


def lacking_axis(points: Sequence[PlanPoint]) -> int | None:
    """Return the first coordinate that any point lacks."""
    some = points[:1] if isinstance(points, PointList) else points
    return next((point.index(None) for point in some if None in point), None)


def at_height(points: Sequence[PlanPoint], height: float | None) -> tuple[Point, ...]:
    """Give the points the coordinate that they lack."""
    lacking = None if (axis := lacking_axis(points)) is None else "xyz"[axis]
    if lacking and height is None:
        raise InputError(f"is missing; the positions have no {lacking}", "height")
    if not lacking and height is not None:
        raise InputError("cannot be given beside positions that have x, y and z", "height")
    if not lacking:
        return cast(tuple[Point, ...], points)
    if isinstance(points, PointList) and isinstance(height, float):
        return cast(tuple[Point, ...], PointList(np.nan_to_num(points.array, nan=height)))
    filled: Any = tuple(tuple(height if x is None else x for x in point) for point in points)
    return filled  # type: ignore[no-any-return]


def read_positions(path: Path) -> list[list[float | None]]:
    """Return the [x, y, z] rows of a table or an array, in metres or as relative lengths.

    A header names the columns, in any order and among others, and may give units, as in
    `x (cm)`. Without one the columns are x, y and z, in metres. If the table has only two of
    them, the third is None. `scene.mat:users` names a variable.
    """
    return [list(row) for row in _read(path)[0].rows]


def _read(
    path: Path, further: Mapping[str, re.Pattern[str]] | None = None
) -> tuple[PositionTable, Sequence[str]]:
    """Return the table with any of the `further` columns, and the names of all that it has."""
    named = None if path.exists() else _WITH_VARIABLE.fullmatch(path.name)
    (file,) = data_files([path.with_name(named[1]) if named else path], "bytes in a table")
    return _read_file(file, named and named[2], further is not None)


@kept
def _read_file(
    file: DataFile, variable: str | None, has_tracks: bool
) -> tuple[PositionTable, Sequence[str]]:
    further, named = _OF_TRACKS if has_tracks else {}, variable is not None
    with file.reading():
        head = file.read(0, 200)
        is_binary = b"\0" in head and file.path.suffix.lower() in containers.ARRAY_SUFFIXES
        if named or is_binary:
            root = containers.open_file(file)
            leaves = itertools.islice(containers.leaves(root), 0 if named else 1000)
            nodes = {name.rpartition(".")[2]: node for name, node in leaves}
            rows = _from_arrays(root, variable, file.path)
            vectors = {
                kind: _real(node).ravel().tolist()
                for name, node in nodes.items()
                for kind, pattern in further.items()
                if pattern.fullmatch(name) and isinstance(node, Numbers) and node.size == len(rows)
            }
            return _with_tracks(rows, vectors), list(nodes)
        if head:
            containers.refuse_impostor(head)

        def find(lines: list[Line]) -> Table:
            if not (found := _table(lines)).rows:
                raise InputError("expected rows of x, y and z, found none")
            others = _further_columns(found.header, further)
            return attrs.evolve(found, columns=found.columns | others)

        table = delimited.read_table(file, find, "id")
        columns = table.values(_value, "id")
        vectors = {kind: columns.pop(kind).tolist() for kind in further if kind in columns}
        if "frame" in vectors:
            vectors["frame"] = _frames(table, vectors["frame"])
        rows = _rows(columns)
        names = [table.header[table.columns[axis][0]].lower() for axis in columns if table.header]
        heights = (axis for axis, name in enumerate(names) if "height" in name)
        return _with_tracks(rows, vectors, next(heights, None)), table.header


def _further_columns(header: Sequence[str], kinds: Mapping[str, re.Pattern[str]]) -> Columns:
    found: Columns = {}
    for index, name in enumerate(header):
        for kind, pattern in kinds.items():
            if match := pattern.fullmatch(name.strip("<> ")):
                found.setdefault(kind, (index, next(filter(None, match.groups()), "")))
    if "time" in found:
        found.pop("frame", None)
    return found if found.keys() - {"id"} else {}


def _value(name: str, cell: str, unit: str) -> float:
    size, own = units.split_quantity(cell) or (None, "")
    if name == "frame":
        return fields.amount(cell if own or size is None else size)
    typed = cell if own or size is None else f"{cell} {unit}"
    return units.parse(typed, "time" if name == "time" else "length")


def _frames(table: Table, frames: list[float]) -> list[int]:
    for row in np.flatnonzero(np.mod(frames, 1) + np.less(frames, 0))[:1]:
        with table.at(row, "frame"):
            fields.whole(frames[row])
    return [round(frame) for frame in frames]


def _rows(columns: Mapping[str, Array]) -> Any:
    """Return the points, as an array if they are many and plain."""
    count = len(next(iter(columns.values())))
    if count > _FEW and all(own.dtype == float for own in columns.values()):
        array = np.stack(np.broadcast_arrays(*(columns.get(axis, np.nan) for axis in "xyz")), 1)
        for end in (np.fmin.reduce(array, None), np.fmax.reduce(array, None)):
            fields.coordinate(float(end))
        return PointList(array)
    each = (columns[axis].tolist() if axis in columns else [None] * count for axis in "xyz")
    return list(zip(*each, strict=True))


def _with_tracks(
    rows: Any, vectors: Mapping[str, list[Any]], height_axis: int | None = None
) -> PositionTable:
    times = vectors.get("time") or vectors.get("frame") or []
    return PositionTable(
        rows=cast(Any, rows) if isinstance(rows, PointList) else tuple(map(tuple, rows)),
        height_axis=height_axis,
        times=tuple(times),
        in_frames="time" not in vectors,
        ids=tuple(map(str, vectors.get("id", ()))),
    )


def _table(lines: list[Line]) -> Table:
    for least in (3, 2):
        table = delimited.under_header(lines, functools.partial(_named_columns, least))
        # A title can speak of x and y, too.
        if table and (least == 3 or all(len(cells) >= table.width for _, cells in table.rows)):
            return table
    delimiter = delimited.delimiter_of(lines)
    rows = delimited.rows_of(lines, delimiter)
    first = next((n for n, (_, cells) in enumerate(rows) if delimited.is_data(cells)), len(rows))
    for number, cells in rows[:first]:
        if sum(map(bool, cells)) > 1 and (delimiter != " " or _could_be_a_row(cells)):
            raise InputError(f"line {number}: expected columns x, y and z, got {shown(cells)}")
    axes = "xyz" if any(any(cells[2:]) for _, cells in rows[first:]) else "xy"
    return Table({axis: (n, "") for n, axis in enumerate(axes)}, len(axes), rows[first:], delimiter)


def _could_be_a_row(words: list[str]) -> bool:
    """Tell a header of unknown columns, or a damaged row, from a title in a spaced table."""
    return len(words) <= 3 and (min(map(len, words)) == 1 or len(words) == 3)


def _named_columns(least: int, cells: list[str], number: int) -> Columns | None:
    found: dict[str, list[tuple[int, str]]] = {}
    for index, cell in enumerate(cells):
        if match := _AXIS.fullmatch(cell):
            unit = next((group for group in match.groups()[1:] if group), "")
            found.setdefault(match[1].lower(), []).append((index, unit))
    heights = found.pop("height", [])
    if len(found) < least or (least < 3 and "and" in cells):
        return None
    if heights and len(found) == 2:
        found[next(axis for axis in "xyz" if axis not in found)] = heights
    for axis, candidates in found.items():
        if len(candidates) > 1:  # such as x beside x_error
            candidates[:] = [c for c in candidates if c[1] in ("", *units.units_of("length"))]
        if len(candidates) != 1:
            raise InputError(f"line {number}: expected one column {axis}, found several")
    return {axis: found[axis][0] for axis in "xyz" if axis in found}


def _from_arrays(root: Node, variable: str | None, path: Path) -> list[list[float | None]]:
    """Read one matrix of points, or a vector for each of x, y and z."""
    some = [] if variable else itertools.islice(containers.leaves(root), 1000)
    arrays = {name: node for name, node in some if isinstance(node, Numbers)}
    last = [name.rpartition(".")[2].lower() for name in arrays]
    vectors = {
        axis: node
        for axis, node in zip(last, arrays.values(), strict=True)
        if axis in ("x", "y", "z") and last.count(axis) == 1
    }
    matrices = [name for name, node in arrays.items() if _could_be_points(node)]
    if len(vectors) > 1 and not any(min(_long(arrays[n])[1:], default=1) > 1 for n in matrices):
        columns = {axis: _real(node).ravel(order="F") for axis, node in vectors.items()}
        if len({column.size for column in columns.values()} - {1}) > 1:
            raise InputError(f"expected x, y and z of one length; {containers.listing(root)}")
    else:
        if not variable and len(arrays) > 1 and len(matrices) != 1:
            example = f'"{path.name}:{next(iter(matrices or arrays))}"'
            raise InputError(f"say which to read, as in {example}; {containers.listing(root)}")
        _, node = containers.choose(root, variable or next(iter(matrices), None))
        columns = dict(zip("xyz", _points(node, path).T, strict=False))
    rows = zip(*(c.tolist() for c in np.broadcast_arrays(*columns.values())), strict=True)
    return [[dict(zip(columns, row, strict=True)).get(axis) for axis in "xyz"] for row in rows]


def _long(node: Numbers) -> list[int]:
    return [size for size in node.shape if size > 1]


def _could_be_points(node: Numbers) -> bool:
    return not node.is_complex and len(_long(node)) <= 2 and bool({2, 3} & set(node.shape))


def _points(node: Numbers, path: Path) -> Array:
    """Return a row for each point. They are the array's rows unless only its columns can be."""
    if not _could_be_points(node):
        raise InputError(
            f"expected real points of shape (count, 3), got {containers.summary(node)}"
        )
    array = np.atleast_2d(_real(node).squeeze())
    if array.shape in ((3, 3), (2, 2), (3, 2)):
        message = f"{path.name}: each row of {array.shape} was read as a point, not each column"
        advice = "variables x, y and z, or a table with a header, leave no doubt"
        warnings.warn(f"{message}; {advice}", SimnfWarning, stacklevel=2)
    return array if array.shape[1] in (2, 3) else array.T


def _real(node: Numbers) -> Array:
    limits.check_count(node.size / 3, "elements")
    with np.errstate(all="ignore"):
        if node.is_complex or not np.isfinite(array := node.whole().astype(float)).all():
            raise InputError("expected real, finite coordinates")
    return array
