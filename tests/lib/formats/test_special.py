"""Point clouds, vecs, npz, workbooks and FASTA, each as its own library writes it."""

import gzip
import io
import random
import sys
import zipfile

import laspy
import lazrs
import numpy as np
import openpyxl
import plyfile
import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from scipy import sparse

from lib.errors import InputError
from lib.formats.parsing import records
from tests.lib.formats.support import read
from tests.pipeline import run

POINTS = np.random.default_rng(0).integers(1, 200, (300, 3)) / 4


def saved(write):
    write(out := io.BytesIO())
    return out.getvalue()


def las(compress=False, point_format=3, points=POINTS):
    header = laspy.LasHeader(
        point_format=point_format, version="1.4" if point_format > 5 else "1.2"
    )
    header.scales, header.offsets = np.full(3, 0.25), np.array([-1024.0, 16, 0])
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = points.T
    cloud.intensity, cloud.classification = np.arange(len(points)), np.arange(len(points)) % 5
    return saved(lambda out: cloud.write(out, do_compress=compress))


def with_unequal_chunks(data, sizes):
    """A LAZ file as COPC has it: a chunk size of 0xFFFFFFFF, and each one's points in a table."""
    cloud, header = laspy.read(io.BytesIO(data)), laspy.LasHeader.read_from(io.BytesIO(data))
    vlr = lazrs.LazVlr.new_for_compression(cloud.point_format.id, 0, True)
    old = header.vlrs.get("LasZipVlr")[0].record_data
    out = io.BytesIO()
    out.write(data[: header.offset_to_point_data].replace(old, vlr.record_data()))
    compressor = lazrs.LasZipCompressor(out, vlr)
    chunks = np.split(cloud.points.array, np.cumsum(sizes))
    compressor.compress_chunks([np.frombuffer(chunk.tobytes(), np.uint8) for chunk in chunks])
    compressor.done()
    return out.getvalue()


def rezipped(data, change):
    """`change` takes and gives the members of a zip archive, by name."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = change({name: archive.read(name) for name in archive.namelist()})
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def ply(faces=True, **options):
    vertices = np.rec.fromarrays([np.arange(300, dtype="i4"), *POINTS.T], names="intensity,x,y,z")
    triangles = np.array([([0, 1, 2],)] * 9 * faces, [("vertex_indices", "i4", (3,))])
    camera = np.array([(1.0, 2.0)], [("u", "f4"), ("v", "f4")])
    parts = {"camera": camera, "vertex": vertices, "face": triangles}
    elements = [plyfile.PlyElement.describe(data, name) for name, data in parts.items()]
    return saved(plyfile.PlyData(elements, comments=["element vertex 5"], **options).write)


def vecs(items):
    return b"".join(np.int32(len(row)).tobytes() + row.tobytes() for row in items)


def xlsx(*sheets):
    book = openpyxl.Workbook()
    for at, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{at}") if at else book.active
        for row in rows:
            sheet.append(row)
    return saved(book.save)


CLOUDS = {
    "las": las(),
    "las 1.4": las(point_format=6),
    "laz": las(True),
    "laz 1.4": las(True, 7),
    "copc": with_unequal_chunks(las(True, 7), [7, 120, 1, 33]),
    "laz in unequal chunks": with_unequal_chunks(las(True), [200, 10]),
    "ply": ply(byte_order="<"),
    "big-endian ply": ply(byte_order=">", faces=False),
    "ascii ply": ply(text=True),
    "ascii ply of Windows": ply(text=True, faces=False).replace(b"\n", b"\r\n"),
}
FILES = CLOUDS | {
    "fvecs": vecs(POINTS.astype("<f4")),
    "npz": saved(lambda out: np.savez(out, POINTS)),
    "packed npz": saved(lambda out: np.savez_compressed(out, x=np.asfortranarray(POINTS))),
    "xlsx": xlsx([["Survey"], [], ["x", "y", "z"], *POINTS.tolist()]),
}


@pytest.mark.parametrize("name", FILES)
def test_the_points_come_back(name, monkeypatch):
    monkeypatch.setattr(records, "BATCH_CELLS", 1000)
    data = FILES[name]
    for table in (
        read(data, split_bytes=900),
        read(data, seekable=False),
        read(gzip.compress(data)),
    ):
        assert (table.rows, table.warnings) == (POINTS.tolist(), "")


@pytest.mark.parametrize("name", ["las", "laz", "copc", "ply", "fvecs"])
def test_large_files_are_split(name):
    assert len(read(FILES[name], split_bytes=500).totals.line_offsets) > 2


def test_a_split_starts_within_a_later_chunk_of_a_laz_file():
    points = np.random.default_rng(1).integers(1, 2000, (60_000, 3)) / 4
    assert (read(las(True, points=points), split_bytes=40_000).values == points).all()


@pytest.mark.parametrize("name", CLOUDS)
def test_other_columns_of_a_cloud(name):
    table = read(CLOUDS[name], columns=("Z", "X"), id_column="intensity")
    assert (table.rows, table.ids) == (POINTS[:, [2, 0]].tolist(), [*map(str, range(300))])
    assert read(CLOUDS[name], ignore_columns=("z",)).rows == POINTS[:, :2].tolist()
    assert read(CLOUDS[name], like=read(CLOUDS["las"]).layout).rows == POINTS.tolist()


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short(name):
    data = FILES[name][: len(FILES[name]) * 2 // 3 | 1]
    for each in (data, gzip.compress(data)):
        with pytest.raises(InputError, match="short|damaged|but there are"):
            read(each, skip_bad_rows=True)


@pytest.mark.parametrize("name", FILES)
def test_any_damage_is_read_or_refused(name):
    rng = random.Random(0)
    for _ in range(15):
        data = bytearray(FILES[name])
        data[rng.randrange(rng.choice([400, len(data)]))] ^= 1 << rng.randrange(4)
        try:
            assert read(bytes(data)).totals.rows
        except InputError as error:
            assert str(error).startswith("f")


@pytest.mark.parametrize("point_format", [3, 6])
def test_withheld_points_are_warned_of(point_format):
    cloud = laspy.read(io.BytesIO(las(point_format=point_format)))
    cloud.withheld = np.arange(300) >= 250
    table = read(saved(cloud.write), split_bytes=900)
    assert "row 251: this point is flagged as withheld" in table.warnings and len(table.rows) == 300


@pytest.mark.parametrize(
    ("wkt", "scale", "warns"),
    [('GEOGCS["WGS 84"]', 1e-4, True), ('PROJCS["a",GEOGCS["b"]]', 1e-7, False), ("", 1e-7, True)],
)
def test_a_cloud_in_degrees_is_warned_of(tmp_path, wkt, scale, warns):
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales = np.array([scale, scale, 0.01])
    header.vlrs.extend([laspy.vlrs.known.WktCoordinateSystemVlr(wkt)] * bool(wkt))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = (POINTS * [1e-3, 1e-3, 1] + [-123, 44, 100]).T
    cloud.write(path := tmp_path / "in.las")
    assert ("in degrees" in "".join(run(tmp_path, path).summary["warnings"])) == warns
    assert not run(tmp_path, path, "--metric=haversine", "--columns=y,x").summary["warnings"]


def test_large_integers_in_ivecs(tmp_path):
    items = np.array([[2**27 + 5, 3], [2**30, 7]], "<i4")
    (tmp_path / "a.ivecs").write_bytes(vecs(items))
    assert run(tmp_path, tmp_path / "a.ivecs", "--metric=linf").edges == [(0, 1, 2**30 - 2**27 - 5)]
    assert "--format ivecs" in read(vecs(items)).warnings


def test_cells_with_only_a_style_count_for_nothing():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"] = 1, 3
    for sheet in (book.active, book.create_sheet("other")):
        sheet["XFD1000000"].font = openpyxl.styles.Font(bold=True)
    table = read(saved(book.save))
    assert (table.rows, table.warnings) == ([[1], [3]], "")


def test_a_header_that_counts_too_few():
    assert "room for 302" in read(las() + bytes(68)).warnings
    for data in (ply(faces=False) + bytes(56), ply(False, text=True) + b"1 1 1 1"):
        with pytest.raises(InputError, match="header counts"):
            read(data)


@pytest.mark.parametrize("dtype", ["u1", "<i4", "<f4"])
@pytest.mark.parametrize("shape", [(1, 8), (9, 1), (9, 2), (9, 8), (3, 128), (2, 70_000)])
def test_vecs_are_told_apart(dtype, shape):
    items = np.random.default_rng(0).integers(1, 256, shape).astype(dtype)
    assert (read(vecs(items)).values == items).all()


def test_a_row_of_another_length():
    rows = [*np.ones((30, 4), "f4"), np.ones(9, "f4")]
    with pytest.raises(InputError, match="row 31: expected 4 items, found 9"):
        read(vecs(rows), split_bytes=100)


def test_archives_of_several_arrays():
    with pytest.raises(InputError, match=r"2 arrays \('a', 'b'\)"):
        read(saved(lambda out: np.savez(out, a=POINTS, b=POINTS)))
    with pytest.raises(InputError, match="sparse"):
        read(saved(lambda out: sparse.save_npz(out, sparse.csr_array(POINTS))))


def test_a_workbook():
    rows = [["id", "x", "note"], [7, 0.1, "two\nlines"], [], ["007", 1e-9], ["c", "#N/A"]]
    options = {"id_column": "id", "columns": ("x",)}
    table = read(xlsx(rows, [[1]]), skip_bad_rows=True, **options)
    assert (table.ids, table.rows, table.lines) == (["7", "007"], [[0.1], [1e-9]], [2, 4])
    assert "only the first sheet" in table.warnings
    with pytest.raises(InputError, match="f, row 5: column 'x'"):
        read(xlsx(rows, []), **options)
    with pytest.raises(InputError, match="first sheet.*is empty"):
        read(xlsx([], rows))
    assert read(xlsx([])) is None


def test_a_workbook_that_a_task_could_not_hold():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    with pytest.raises(InputError, match="limit.*CSV"):
        read(saved(book.save))


@pytest.mark.parametrize(
    ("name", "module", "line"),
    [
        ("las", "laspy", r"laspy\[lazrs\]"),
        ("laz", "lazrs", r"laspy\[lazrs\]"),
        ("ply", "plyfile", "plyfile"),
        ("xlsx", "python_calamine", "python-calamine"),
    ],
)
def test_an_absent_extra_gives_the_line_to_install_it(name, module, line, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install '{line}'"):
        read(FILES[name])


@pytest.mark.parametrize("seed", range(12))
def test_fasta(seed):
    rng = random.Random(seed)
    length = rng.choice([1, 60, 150])
    sequences = ["".join(rng.choices("ACGTacgtn-", k=length)) for _ in range(25)]
    entries = [SeqRecord(Seq(s), f"s|{i}", description="a, b") for i, s in enumerate(sequences)]
    SeqIO.write(entries, out := io.StringIO(), rng.choice(["fasta", "fasta-2line"]))
    text = out.getvalue().replace("\n>", rng.choice(["\n>", "\n\n>"]))
    data = text.replace("\n", rng.choice(["\n", "\r\n"])).encode(rng.choice(["utf-8", "utf-8-sig"]))
    table = read(data, categorical=True, missing=("n",), split_bytes=rng.choice([9, 200, 1 << 20]))
    assert table.ids == [entry.id for entry in entries]
    assert table.rows == [[0 if c == "N" else ord(c) + 1 for c in s.upper()] for s in sequences]
    assert table.lines == [i for i, line in enumerate(text.split("\n"), 1) if line[:1] == ">"]


def test_faults_of_fasta():
    text = ">a\nACGT\n>b\nACNT\n>c\nACG\n"
    with pytest.raises(InputError, match="line 5: .*4 characters.*align"):
        read(text, categorical=True, split_bytes=7)
    assert "--missing='N'" in read(text, categorical=True, skip_bad_rows=True).warnings
    with pytest.raises(InputError, match="FASTA.*--metric hamming"):
        read(text)
    with pytest.raises(InputError, match="limit"):
        read(">a\n" + "ACGT\n" * 30_000, categorical=True)
    assert read(">5mm,x\n1.5,2\n").rows == [[1.5, 2]]
