"""Tell a file's format from its first bytes."""

import re

TEXT = "text"
PARQUET = "Parquet"
FEATHER = "Feather"
WORKBOOK = "workbook"
SPSS = "SPSS"
STATA = "Stata"
JSON = "JSON"
ARFF = "ARFF"

HEAD_BYTES = 2**16
_TEXT_START = rb"(?:\xef\xbb\xbf)?\s*"
# A signature of letters alone could begin a line of text, so it must be followed by a zero byte.
_READABLE = {
    PARQUET: rb"PAR1.*?\0",
    FEATHER: rb"ARROW1\0|FEA1.*?\0|\xff\xff\xff\xff..\0\0",
    WORKBOOK: rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    SPSS: rb"\$FL[23].*?\0",
    STATA: rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    JSON: _TEXT_START + rb'(?:\{\s*"|\[\s*(?:\{\s*["}]|\[))',
    ARFF: _TEXT_START + rb"(?:%[^\n]*+\s*+)*+(?i:@relation)\s",
}
_AS_TABLE = "Export the table as CSV or Parquet."
AS_ARRAY = "Pass its path to covey cluster or to covey.read_table, which read it whole."
_UNREADABLE = {
    rb"%PDF-\d": ("a PDF document", "Copy its table into a workbook."),
    rb"SQLite format 3\0": ("an SQLite database", _AS_TABLE),
    rb".{8}DUCK.*?\0": ("a DuckDB database", _AS_TABLE),
    rb"\0\x01\0\0Standard (?:Jet|ACE) DB": ("an Access database", _AS_TABLE),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _AS_TABLE),
    rb"\x89HDF\r\n": ("an HDF5 file", _AS_TABLE),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _AS_TABLE),
    rb"RD[XAB][23]\n|[XB]\n\0\0\0[\x02\x03]": ("an R data file (RDS or RData)", "In R, save it with write.csv."),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code", _AS_TABLE),
    rb"\x93NUMPY": ("a NumPy array (.npy)", AS_ARRAY),
    rb"(?i:%%MatrixMarket)": ("a Matrix Market file", AS_ARRAY),
    rb"\0{12}\xc2\xea\x81\x60": ("a SAS data set", _AS_TABLE),
    rb"HEADER RECORD\*{7}LIB": ("a SAS transport file", _AS_TABLE),
    rb".{40}ASCII SPSS PORT FILE": ("an SPSS portable file", "Save it as .sav."),
    rb"Obj\x01": ("an Avro file", _AS_TABLE),
    rb"ORC.{0,64}?\0": ("an ORC file", _AS_TABLE),
    rb"PARE.*?\0": ("an encrypted Parquet file", "Decrypt it first."),
    rb"7z\xbc\xaf": ("a 7-Zip archive", "Unpack it first."),
    rb"Rar!\x1a": ("a RAR archive", "Unpack it first."),
    rb".{257}ustar[\0 ]": ("a tar archive", "Unpack it first."),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": ("an image", ""),
    rb"\{\\rtf": ("a Rich Text document", "Copy its table into a workbook."),
    _TEXT_START + rb"(?i:<!doctype html|<html[\s>]|<table[\s>])": ("an HTML page", "Save its table as CSV or .xlsx."),
    _TEXT_START + rb"<\?xml\s": ("an XML document", _AS_TABLE),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the file with `git lfs pull`."),
}


def format_of(head: bytes) -> str:
    head = head[:HEAD_BYTES]
    return next((name for name, signature in _READABLE.items() if re.match(signature, head, re.DOTALL)), TEXT)


def unreadable_format(head: bytes) -> tuple[str, str] | None:
    """What the file is and the way out, if it is of a known format that Covey does not read."""
    head = head[:4096]
    return next((found for signature, found in _UNREADABLE.items() if re.match(signature, head, re.DOTALL)), None)
