"""Formats that are known but not read, so that a refusal can name them."""

import re

_AS_ARRAY = "save its frames or samples as .npy"
_AS_IQ = "export its samples as SigMF, WAV or raw IQ"
_AS_CSV = "save the table as CSV"
_UNPACK = "unpack it first"
_NO_DATA = "give the data that it was made from"
# What it is, the cure, and a pattern for its first 20 bytes or for its name.
_BY_CONTENT = (
    ("a FITS file", _AS_ARRAY, rb"SIMPLE  = "),
    ("a SIGPROC filterbank", _AS_ARRAY, rb"(\x0c\0\0\0|\0\0\0\x0c)HEADER_START"),
    ("a GUPPI raw file", _AS_IQ, rb"(BACKEND |TELESCOP|SRC_NAME|OBSERVER|BLOCSIZE)= "),
    ("a PSRDADA file", _AS_IQ, rb"HEADER\s+DADA|HDR_(VERSION|SIZE)\s"),
    ("a LabVIEW TDMS file", _AS_ARRAY, rb"TDSm.\0"),
    ("a Midas BLUE file", "convert it with sigmf_convert", rb"BLUE(EEEI|IEEE)"),
    ("a SatDump ZIQ file", _AS_IQ, rb"ZIQ[_2]"),
    ("a Tektronix recording", _AS_IQ, rb"RSASIQHT|Tektronix RSA300|<DataFile offset"),
    ("an HP SDF file", _AS_CSV, rb"B\0\0\x0a\0\0\0"),
    ("an EDF or BDF file", _AS_CSV, rb"0 {7}[A-Za-z]|\xffBIOSEMI"),
    ("a miniSEED file", _AS_CSV, rb"\d{6}[DRQM][ \0][A-Z\d ]{12}|MS\x03"),
    ("a classic netCDF file", "save it as netCDF-4", rb"CDF[\x01\x02\x05]"),
    ("an HDF4 file", "convert it to HDF5", rb"\x0e\x03\x13\x01"),
    ("a Parquet file", _AS_CSV, rb"PAR1\x15"),
    ("an Arrow or Feather file", _AS_CSV, rb"ARROW1\0\0"),
    ("an SQLite database", _AS_CSV, rb"SQLite format 3\0"),
    ("an Excel workbook or other Office file", _AS_CSV, rb"\xd0\xcf\x11\xe0\xa1\xb1"),
    ("a packet capture", _AS_IQ, rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n....M<"),
    ("compressed with Zstandard", _UNPACK, rb"\x28\xb5\x2f\xfd"),
    ("compressed with LZ4", _UNPACK, rb"\x04\x22\x4d\x18"),
    ("a 7-Zip or RAR archive", _UNPACK, rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07"),
    ("MP3 sound", "convert it to WAV", rb"ID3[\x02-\x04]\0"),
    ("an MP4 or M4A file", "convert its sound to WAV", rb"\0\0..ftyp"),
    ("a picture", _NO_DATA, rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif)|GIF8[79]a"),
    ("a PDF document", _NO_DATA, rb"%PDF-\d"),
    ("a web page", "download the file itself", rb"(?i)\s*<(!doctype html|html)"),
    ("a Git LFS pointer", "fetch the file with `git lfs pull`", rb"version https://git-"),
)
_BY_NAME = (
    ("a pickle or a PyTorch file, which can run code", _AS_ARRAY, r"\.(pkl|pickle|pt|pth|joblib)$"),
    ("a Rohde & Schwarz iq-tar", _AS_IQ, r"\.iq\.tar$"),
    ("a VDIF file", _AS_IQ, r"\.vdif$"),
    ("a VITA 49 stream", _AS_IQ, r"\.(vrt|vita49)$"),
)


def foreign_format(name: str, head: bytes) -> str | None:
    """What to tell the user, if a name in lower case or the first bytes show such a format."""
    found = [each[:2] for each in _BY_CONTENT if re.match(each[2], head, re.S)]
    found += [each[:2] for each in _BY_NAME if re.search(each[2], name)]
    return "it is {}, and that is not read; {}".format(*found[0]) if found else None


def zip_advice(head: bytes) -> str:
    """What to tell the user of a zip file that no format knows."""
    if re.search(rb"\[Content_Types\]|_rels/|docProps/|xl/work|opendocument", head):
        return f"it is a spreadsheet or other office document; {_AS_CSV}"
    return f"it is a zip file; {_UNPACK}"
