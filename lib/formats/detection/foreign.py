"""Files that no reader takes: what each is, and the way forward."""

import re

from lib.formats.parsing.streams import DamagedFile

_AS_TABLE = "save the table as Parquet, CSV or .npy"
_AS_POINTS = "convert it, as `ogr2ogr -f CSV -lco GEOMETRY=AS_WKT OUT.csv FILE` does"
_AS_PARQUET = "save it as Parquet, as datasets.load_from_disk(FOLDER).to_parquet(FILE) does"
_XML = rb"(?:\xef\xbb\xbf)?\s*(?:<[?!][^>]{0,2000}>\s*){0,9}<%s[\s>]"
_GEOJSON = (
    rb'(?:\xef\xbb\xbf)?\s*\{(?:.{0,2000}?"type"\s*:\s*"FeatureCollection"'
    rb'|\s*\n\s*"type"\s*:\s*"Feature"|\s*"features"\s*:\s*\[\s*\{\s*"(?:geometry|type)")'
)
_HUGGING_FACE = rb'\{(?:"splits": \["[^\n]*\s*\Z|\n\s+"(?:_data_files|builder_name|citation)")'
_IPAC = rb"(?:(?:\\[^\n]*|\r)?\n){0,999}(?:\|[^\n]*\|[ \r]*\n){1,4} +[^|\s][^|\n]*(?:\n|\Z)"
_SURE = {
    rb"PK\x03\x04": "a zip archive; unpack it",
    rb"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as .xlsx or CSV",
    rb"\xfd7zXZ": "compressed with xz; use gzip, bz2 or zstd",
    rb"\x04\x22\x4d\x18|\xff\x06\0\0sNaPpY": "compressed with lz4 or Snappy; use gzip, bz2 or zstd",
    rb"(?:.{512}|.{1024}|.{2048})?\x89HDF": "an HDF5 file; save the dataset as .npy, as in"
    " numpy.save('x.npy', h5py.File('x.h5')['NAME'])",
    rb"SIMPLE  = {20}T": f"a FITS file; read it with astropy, and {_AS_TABLE}",
    _GEOJSON: f"a GeoJSON file; {_AS_POINTS}",
    _XML % b"gpx": f"a GPX file; {_AS_POINTS}, with the layer waypoints or track_points last",
    _XML % b"kml": f"a KML file; {_AS_POINTS}",
    _XML % b"VOTABLE": f"a VOTable; read it with astropy, and {_AS_TABLE}",
    _HUGGING_FACE: f"part of a saved Hugging Face data set; {_AS_PARQUET}",
}
# Text may start like these too.
_BINARY = {
    rb"MATLAB \d": "a MATLAB file; save the table with writematrix",
    rb"ARROW1|FEA1": "an Arrow or Feather file; save the table as Parquet",
    rb"\xff{4}.{3}\0": "an Arrow stream; write pyarrow.ipc.open_stream(FILE).read_all() as Parquet."
    f" If it is from a saved Hugging Face data set, {_AS_PARQUET}",
    rb"Obj\x01": f"an Avro file; {_AS_TABLE}",
    rb"ORC": f"an ORC file; {_AS_TABLE}",
    rb"CDF": f"a netCDF file; {_AS_TABLE}",
    rb"SQLite format 3": f"an SQLite database or a GeoPackage; {_AS_TABLE}",
    rb"\x80[\x02-\x05]": f"a Python pickle; {_AS_TABLE}",
    rb"ASTM-E57": "an E57 point cloud; convert it to LAS or PLY, as `pdal translate` does",
    rb"\0\0\x27\x0a": "a shapefile; convert it, as `ogr2ogr -f CSV -lco GEOMETRY=AS_XY` does",
    rb"\d+ \d+\n": "word2vec's binary format; save the vectors with binary=False",
}
# Their rows can be read as text, below --skip-rows.
_HEADED = {
    rb"(?:#[^\n]*\n)*(?:VERSION [^\n]*\n)?FIELDS [^\n]*\nSIZE ": "a PCD point cloud; convert it to"
    " PLY, as `pcl_pcd2ply` does",
    rb"(?i)(?:\xef\xbb\xbf)?(?:%[^\n]*\n|\s)*@relation\s": "an ARFF file; save it as CSV, or give"
    " --skip-rows with the number of the @data line",
    rb"ITEM: (?:TIMESTEP|TIME|UNITS)\b": "a LAMMPS dump; for a file of one frame, give --skip-rows"
    " with the number of the line ITEM: ATOMS, most often 9, and --columns by their numbers",
    _IPAC: f"an IPAC table; read it with astropy and {_AS_TABLE}, or give --skip-rows with the"
    " number of its last line of bars",
}
_CONTROLS = bytes({*range(32)} - {*b"\t\n\r"})
_TEXT = re.compile(rb"[ -~\s]*")


def refuse_foreign(start: bytes, skips_rows: bool) -> None:
    _refuse(start, _SURE if skips_rows else _SURE | _HEADED)


def refuse_binary(start: bytes, text: str) -> None:
    """`text` is what the file's `start` was decoded to."""
    if "\0" not in text and sum(chr(byte) in text for byte in _CONTROLS) < 8:
        return
    if b"\n" in start and _TEXT.fullmatch(start.replace(b"\0", b"")) and b"\0" * 4 not in start:
        raise DamagedFile("it holds NUL bytes; if it is text, name its encoding with --encoding")
    _refuse(start, _BINARY)
    raise DamagedFile(f"it is not text, nor in a binary format that is known here; {_AS_TABLE}")


def _refuse(start: bytes, kinds: dict[bytes, str]) -> None:
    for pattern, what in kinds.items():
        if re.match(pattern, start, re.DOTALL):
            raise DamagedFile(f"this is {what}")
