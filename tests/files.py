"""Writers of other programs' files. A dict is a struct, and a list a cell array in a row."""

import json
import struct
import zlib

import h5py
import numpy as np
import scipy.io


class Structs(list):
    """A row of structs, as opposed to a cell array of them."""


class Opaque(str):
    """An object of the MATLAB class of this name, such as a string, a table or a datetime."""


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0] * 1e-4


def _for_scipy(value):
    if isinstance(value, dict):
        return {key: _for_scipy(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    is_struct = isinstance(value, Structs)
    cells = np.empty((1, len(value)), [(key, object) for key in value[0]] if is_struct else object)
    for n, item in enumerate(value):
        cells[0, n] = tuple(item.values()) if is_struct else _for_scipy(item)
    return cells


def element(kind, content):
    return struct.pack("<2I", kind, len(content)) + content + bytes(-len(content) % 8)


def v5_matrix(kind, shape, name, *parts):
    head = element(6, struct.pack("<2I", kind, 0))
    head += element(5, struct.pack(f"<{len(shape)}i", *shape)) if shape else b""
    return element(14, head + element(1, name.encode()) + b"".join(parts))


def deflated(content):
    return struct.pack("<2I", 15, len(packed := zlib.compress(content))) + packed


def save_v5(path, variables, compress=False):
    plain = {k: _for_scipy(v) for k, v in variables.items() if not isinstance(v, Opaque)}
    scipy.io.savemat(path, plain, do_compression=compress)
    handle = v5_matrix(13, (6, 1), "", element(6, bytes(24)))
    added = [
        v5_matrix(17, (), name, element(1, b"MCOS"), element(1, kind.encode()), handle)
        for name, kind in variables.items()
        if isinstance(kind, Opaque)
    ]
    added += [v5_matrix(9, (1, 8), "", element(2, bytes(8)))] * bool(added)  # their insides
    rest = b"".join(map(deflated, added) if compress else added)
    path.write_bytes(b"MATLAB 5.0".ljust(116) + path.read_bytes()[116:] + rest)  # without a date
    return path


def save_v7(path, variables):
    return save_v5(path, variables, compress=True)


def _put(file, group, name, value):
    def cells(parent, key, items):
        pool = file.require_group("#refs#")
        references = [_put(file, pool, f"{len(pool)}_{key}", item).ref for item in items]
        return parent.create_dataset(key, data=np.array(references, h5py.ref_dtype)[:, None])

    if isinstance(value, dict | Structs):
        entry, kind = group.create_group(name), "struct"
        for key in value if isinstance(value, dict) else value[0]:
            if isinstance(value, dict):
                _put(file, entry, key, value[key])
            else:
                cells(entry, key, [item[key] for item in value])
    elif isinstance(value, list):
        entry, kind = cells(group, name, value), "cell"
    elif isinstance(value, Opaque):
        entry, kind = group.create_dataset(name, data=np.ones((1, 6), "u4")), str(value)
    elif isinstance(value, str):
        entry, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
    elif not np.size(value):
        entry, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
        entry.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        data = np.ascontiguousarray(np.atleast_2d(value).T)
        data = data.view([("real", "f8"), ("imag", "f8")]) if data.dtype == complex else data
        entry, kind = group.create_dataset(name, data=data, compression="gzip"), "double"
    entry.attrs["MATLAB_class"] = np.bytes_(kind)
    return entry


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _put(file, file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def save_hdf5(path, variables, **options):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file.create_dataset(name, data=value, **options)
    return path


def sionna_arrays(gain, delay, zenith, azimuth):
    """From (users, paths) arrays, as a synthetic array with one transmitter has them."""
    others = {"tau": delay, "theta_t": zenith, "phi_t": azimuth}
    return {"a": gain[:, None, None, None, :, None]} | {k: v[:, None] for k, v in others.items()}


def save_deepmimo(folder, gain, delay, zenith, azimuth, sets=1, stations=1, **more):
    """From (users, paths) arrays. Station s has the gains times s + 1."""
    folder.mkdir(parents=True)
    users, degrees = len(gain), np.degrees
    groups = np.array_split(np.arange(users), sets)
    sizes = [(0, True, stations), *((n + 1, False, len(rows)) for n, rows in enumerate(groups))]
    parameters = {
        "version": "4.0.5",
        "rt_params": {"frequency": 28e9},
        "scene": {"num_scenes": 1},
        "materials": {},
        "txrx_sets": {
            f"txrx_set_{n}": {"id": n, "is_tx": sends, "is_rx": not sends, "num_points": size}
            for n, sends, size in sizes
        },
    }
    (folder / "params.json").write_text(json.dumps(parameters))
    absent = np.where(gain == 0, np.nan, 0)
    for station in range(stations):
        arrays = {"power": 20 * np.log10(np.abs(gain) * (station + 1) + absent), "delay": delay}
        arrays |= {"phase": degrees(np.angle(gain)), "inter": 0 * delay}
        arrays |= {"aod_el": degrees(zenith), "aod_az": degrees(azimuth)}
        arrays |= {"aoa_el": 180 - degrees(zenith), "aoa_az": degrees(azimuth) - 180}
        arrays = {key: value + absent for key, value in arrays.items()}
        arrays |= {"inter_pos": np.full((*gain.shape, 1, 3), np.nan), "rx_pos": np.ones((users, 3))}
        for n, rows in enumerate(groups):
            parts = {key: value[rows] for key, value in (arrays | more).items()}
            for key, value in (parts | {"tx_pos": np.zeros((1, 3))}).items():
                name = f"{key}_t000_tx{station:03}_r{n + 1:03}.npz"
                np.savez_compressed(folder / name, **{key: value})
    return folder
