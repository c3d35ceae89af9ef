import io
import os
import pickle
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import simnf as nf
from simnf.formats import files as data_files
from simnf.formats import nodes, numpy_files, sources
from simnf.formats.inspection import inspection
from simnf.formats.positions import read_positions
from simnf.formats.sources import Parts, open_source
from tests import files
from tests.files import Opaque, Structs, noise

H = noise(3, 6)
BESIDE = {"note": "text", "none": np.zeros((0, 0))}
OBJECTS = {kind[0]: Opaque(kind) for kind in ("string", "table", "datetime")}
every_matlab = pytest.mark.parametrize("save", [files.save_v5, files.save_v7, files.save_v73])
KINDS = {
    "beside others": ({"H": H, **BESIDE, **OBJECTS}, None),
    "field": ({"setup": {"H": H, "f": 28e9, **BESIDE}}, "setup.H"),
    "only field": ({"a": {"b": {"H": H}, **BESIDE}}, None),
    "cell": ({"c": list(H)}, None),
    "one of unlike cells": ({"c": ["text", H, np.ones(2)]}, "c.1"),
    "cell of structs": ({"u": [{"h": h, "id": "x" * n} for n, h in enumerate(H, 1)]}, "u.h"),
    "structs": ({"u": Structs({"h": h, "id": 1.0} for h in H)}, "u.h"),
    "nested": ({"set": [{"user": [{"channel": h} for h in H]}]}, "set.user.channel"),
    "one of nested": ({"set": [{"user": [{"h": 1.0}]}, {"user": list(H)}]}, "set.1.user"),
    "parts": ({"s": {"r": H.real, "i": H.imag}}, Parts(real="s.r", imag="s.i")),
}


@every_matlab
@pytest.mark.parametrize(("variables", "name"), KINDS.values(), ids=KINDS)
def test_each_kind_of_matlab_variable_is_read(tmp_path, save, variables, name):
    found = open_source(save(tmp_path / "h.mat", variables), name).whole()
    assert np.array_equal(found.squeeze(), H)


@every_matlab
@pytest.mark.parametrize(
    ("variables", "name", "cause"),
    [
        ({"H": np.zeros((0, 0))}, None, '"H" is empty'),
        ({"H": H, **OBJECTS}, "t", r'"t" is a MATLAB table.*H \(3, 6\) complex'),
        (
            {"c": [H[0], np.zeros((0, 0))]},
            "c",
            r"entry 0 is \(1, 6\) complex, and entry 1 is empty",
        ),
        ({"s": {"H": H, "G": H}}, "s", r"is a struct.*s\.H \(3, 6\)"),
        ({"s": {"H": H, "G": H.real}}, None, r"say which.*s\.G \(3, 6\) real"),
        ({"s": {"H": H}}, "s.h", 'did you mean "s.H"'),
        ({"r": H.real, "i": H.imag.T}, Parts(real="r", imag="i"), "of one shape"),
    ],
)
def test_a_refusal_lists_what_the_file_holds(tmp_path, save, variables, name, cause):
    with pytest.raises(nf.InputError, match=cause):
        open_source(save(tmp_path / "h.mat", variables), name)


def test_files_that_matlab_wrote_read_as_in_scipy():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    kinds = ("3dmatrix", "complex", "double", "matrix", "minus", "multi", "struct", "structnest")
    if not (paths := [path for kind in kinds for path in folder.glob(f"test{kind}_*.mat")]):
        pytest.skip("scipy is installed without its tests")

    def arrays(value, name):
        if isinstance(value, dict):
            return [pair for k, v in value.items() for pair in arrays(v, f"{name}.{k}".lstrip("."))]
        return [(name, value)] * (name[:2] != "__" and not isinstance(value, str))

    for path in paths:
        for name, expected in arrays(scipy.io.loadmat(path, simplify_cells=True), ""):
            assert np.array_equal(open_source(path, name).whole().squeeze(), expected), path


SAVERS = {
    "c.npy": np.save,
    "f.npy": lambda path, a: np.save(path, np.asfortranarray(a).astype(">c16")),
    "h.npz": lambda path, a: np.savez(path, H=a),
    "z.npz": lambda path, a: np.savez_compressed(path, H=a),
    "v5.mat": lambda path, a: files.save_v5(path, {"H": a}),
    "v7.mat": lambda path, a: files.save_v7(path, {"H": a}),
    "v73.mat": lambda path, a: files.save_v73(path, {"H": a}),
    "h.h5": lambda path, a: files.save_hdf5(path, {"run/H": a}),
    "chunked.h5": lambda path, a: files.save_hdf5(path, {"H": a}, chunks=True),
}


@pytest.fixture
def all_large(monkeypatch):
    for module in (data_files, numpy_files, sources):
        monkeypatch.setattr(module, "SMALL_BYTES", 0)


@pytest.mark.parametrize("name", SAVERS)
def test_any_part_is_that_of_the_whole(tmp_path, all_large, monkeypatch, name):
    rng, whole = np.random.default_rng(0), noise(5, 7, 4, 6)
    SAVERS[name](tmp_path / name, whole)
    source = open_source(tmp_path / name, None)
    for _ in range(25):
        monkeypatch.setattr(nodes, "_READ_THROUGH_BYTES", rng.choice([0, 200, 10**6]))
        index = [
            [range(n), range(1, n, 2), tuple(rng.permutation(n)[:3].tolist())][rng.integers(3)]
            for n in whole.shape
        ]
        assert np.array_equal(source.take(index), whole[np.ix_(*index)])


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["c.npy", "f.npy", "h.npz", "v5.mat", "h.h5", "chunked.h5"])
def test_a_large_file_is_read_fingerprinted_and_pickled_in_part(tmp_path, all_large, name):
    SAVERS[name](tmp_path / name, whole := noise(20_000, 16))

    def work():
        source = open_source(tmp_path / name, None)
        assert np.array_equal(source.rows((19_999, 3)), whole[[19_999, 3]])
        assert source.digest
        assert len(pickle.dumps(source)) < 1000

    assert peak_bytes(work) < whole.nbytes / 5


def test_a_large_file_that_changes_is_noticed(tmp_path, all_large):
    np.save(tmp_path / "h.npy", H)
    source = open_source(tmp_path / "h.npy", None)
    before = source.digest
    np.save(tmp_path / "h.npy", 2 * H)
    os.utime(tmp_path / "h.npy", (0, 0))
    assert open_source(tmp_path / "h.npy", None).digest != before
    with pytest.raises(nf.InputError, match="has changed"):
        source.whole()


@pytest.mark.parametrize(
    "text",
    [
        "1.5+2i,-3e-2-1i\n0,4i\n",
        " (1.5e+00+2.0e+00j)  (-3.0e-02-1.0e+00j)\n (0+0j)  (0+4j)\n",
        "# H\r\n1,5+2i;-0,03-1i\r\n0;4i\r\n",
        "a\tb\n1.5 + 2i\t-0.03 - 1i\n0\t0 + 4i\n",
        "1.5 + 2i   -0.03 - 1i\n0 + 0i   0 + 4i\n",
        ",0,1\n0,(1.5+2j),(-0.03-1j)\n1,0j,4j\n",
    ],
)
def test_complex_numbers_are_read_as_programs_print_them(tmp_path, text):
    (tmp_path / "h.csv").write_bytes(text.encode("utf-8-sig"))
    assert open_source(tmp_path / "h.csv", None).whole().tolist() == [
        [1.5 + 2j, -0.03 - 1j],
        [0, 4j],
    ]


@pytest.mark.parametrize(
    "text", ["1.5,(0.25)\n3,4.5\n", "1,5 -0,25\n3 4,5\n", "1,5;  -0,25\n3,0;  4,5\n"]
)
def test_real_numbers_are_read_as_spreadsheets_show_them(tmp_path, text):
    (tmp_path / "h.csv").write_text(text)
    assert open_source(tmp_path / "h.csv", None).whole().tolist() == [[1.5, -0.25], [3, 4.5]]


def test_two_numbers_in_a_cell_are_not_joined(tmp_path):
    (tmp_path / "h.csv").write_text("1+2i,3i,1\n2i,0.03 1i,1\n1,2,3\n")
    with pytest.raises(nf.InputError, match="line 2: expected a number"):
        open_source(tmp_path / "h.csv", None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"# Created by Octave 9\n", "Octave's text format; save it with -v7"),
        (b"<!DOCTYPE html>", "web page"),
        (pickle.dumps(H), "pickle"),
        (b"", "is empty"),
    ],
)
def test_what_only_stands_in_for_the_data_is_named(tmp_path, content, cause):
    (tmp_path / "h.mat").write_bytes(content)
    with pytest.raises(nf.InputError, match=cause):
        open_source(tmp_path / "h.mat", None)


def test_no_file_runs_code_or_reads_another(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.save(tmp_path / "h.npy", np.array([Trap()]))
    np.savez(tmp_path / "h.npz", H=np.array([Trap()]))
    other = files.save_hdf5(tmp_path / "other.h5", {"H": H})
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["link"], file["soft"] = h5py.ExternalLink(other, "H"), h5py.SoftLink("/link")
        file.create_dataset("raw", (8,), "u1", external=[(other, 0, 8)])
        file["circle"] = file
    for name in ("h.npy", "h.npz", "h.h5"):
        with pytest.raises(nf.InputError, match="expected an array of numbers"):
            open_source(tmp_path / name, None)
    assert not (tmp_path / "ran").exists()


def test_a_small_file_that_declares_a_huge_array_is_refused_unallocated(tmp_path):
    shape, header = (20_000, 10_000), io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c16", "fortran_order": False, "shape": shape}
    )
    (tmp_path / "h.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "h.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("H.npy", header.getvalue())
    for n, chunks in enumerate((None, True)):
        with h5py.File(tmp_path / f"h{n}.h5", "w") as file:
            file.create_dataset("H", shape, complex, chunks=chunks)
    start = files.save_v5(tmp_path / "v4.mat", {}).read_bytes()
    (tmp_path / "v4.mat").write_bytes(np.array([0, *shape, 0, 2], "<i4").tobytes() + b"H\0")
    for kind in (1, 2, 6):  # a cell, a struct and a matrix
        matrix = files.v5_matrix(kind, shape, "H", files.element(9, bytes(8)))
        (tmp_path / f"v5_{kind}.mat").write_bytes(start + matrix)
        (tmp_path / f"v7_{kind}.mat").write_bytes(start + files.deflated(matrix))

    def work():
        for path in tmp_path.iterdir():
            with pytest.raises(nf.InputError, match="declares the shape"):
                open_source(path, None)

    assert peak_bytes(work) < 2e6


def samples(folder):
    """Yield files of every kind, each with the way to read all of it."""
    antenna = nf.FullyDigital(rows=2, columns=3, frequency=28e9)

    def channel(**keys):
        return lambda path: nf.Channel.create({"path": path, **keys}).matrix(antenna)

    matrix, paths = channel(type="file", axes=["user", "element"]), channel(type="paths")
    for name, save in SAVERS.items():
        save(folder / name, H)
        yield folder / name, matrix
    for n, save in enumerate((files.save_v5, files.save_v7, files.save_v73)):
        variables = {
            "u": [{"h": h, **BESIDE} for h in H],
            "s": Structs([{"a": "b"}] * 2),
            **OBJECTS,
        }
        yield save(folder / f"cells{n}.mat", variables), matrix
        yield save(folder / f"points{n}.mat", {"p": np.ones((4, 3))}), read_positions
    scipy.io.savemat(folder / "v4.mat", {"H": H}, format="4")
    yield folder / "v4.mat", matrix
    np.savetxt(folder / "h.csv", H, delimiter=",")
    yield folder / "h.csv", matrix
    (folder / "p.csv").write_text('name,<X(m)>,y,z\n,m,cm,m\n"a\nb",1,2,3\nc,4,5,6\n')
    yield folder / "p.csv", read_positions
    rows = "user,gain (dB),phase (deg),delay (ns),azimuth (deg),zenith (deg)\n"
    (folder / "t.csv").write_text(rows + "1,-70,20,30,40,50\n2,-80,25,35,45,55\n")
    yield folder / "t.csv", paths
    traced = (H, *(np.full(H.shape, value) for value in (1e-8, 1.0, 2.0)))
    yield files.save_v5(folder / "s.mat", files.sionna_arrays(*traced)), paths
    files.save_deepmimo(folder / "set", *traced)
    for name in ("params.json", "delay_t000_tx000_r001.npz"):
        yield folder / "set" / name, lambda path: paths(path.parent)


def test_cut_and_corrupted_files_give_only_one_line_refusals(tmp_path):
    """For a long run:  SIMNF_DAMAGES=3000 pytest tests/formats/test_sources.py -k corrupted"""
    rng, refused = np.random.default_rng(0), 0
    for path, read in samples(tmp_path):
        read(path)
        whole = path.read_bytes()
        for trial in range(int(os.environ.get("SIMNF_DAMAGES", 24))):
            content = bytearray(whole if trial % 4 else whole[: rng.integers(len(whole))])
            for at in rng.integers(len(whole), size=trial % 4 * (1 + len(whole) // 4000)):
                content[at] = rng.choice([0, 255, 127, rng.integers(256)])
            path.write_bytes(content)
            os.utime(path, (trial, trial))
            for attempt in (read, inspection):
                try:
                    attempt(path)
                except nf.InputError as error:
                    refused += 1
                    assert "\n" not in str(error)
                    assert len(str(error)) < 2000
        path.write_bytes(whole)
    assert refused > 300
