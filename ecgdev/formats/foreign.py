"""Files that ecgdev knows and does not read. Each is refused by name, with a way forward."""

import re

from ecgdev.formats.registry import Format, Opened, Rank, Source
from firmware_proto.errors import InputError

EXPORT = "export the samples as EDF, DICOM, aECG or CSV"
_IMAGE = rb"\x89PNG|\xff\xd8\xff[\xc0-\xfe]|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP"
_KNOWN = {
    rb"ISHNE1\.0": "an ISHNE Holter file: export it from the Holter software as EDF, WFDB or CSV",
    rb"\s*%PDF": f"a PDF, which holds a picture of the ECG: {EXPORT}",
    rb"%s|.{4}ftyp(?:hei|mif|avif)" % _IMAGE: f"an image, which holds no samples: {EXPORT}",
    rb"PK\x03\x04.*(?:xl/|opendocument\.spreadsheet)": "a spreadsheet (xlsx, ods): save it as CSV",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet (xls) or another Office file: save it as CSV",
    rb"PK\x03\x04": "a zip archive or a spreadsheet: unpack it, or save the samples as CSV",
    rb"\x1f\x8b": "gzip inside gzip, or cut off: unpack it first",
    rb".{257}ustar[\0 ]": "a tar archive: unpack it first",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "compressed, but not by gzip: "
    "unpack it first",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file: save it again with save(..., '-v7')",
    rb"\x89HDF": "an HDF5 file: save the samples with numpy.save, or as CSV",
    rb"RIFF.{4}WAVE": "a WAV file: save the samples with numpy.save, or as CSV",
    rb"@.MFR ": f"an MFER file: {EXPORT}",
    rb"GDF \d\.\d": f"a GDF file: {EXPORT}",
}


def _what_it_is(source: Source) -> str | None:
    found = (what for sign, what in _KNOWN.items() if re.match(sign, source.head, re.DOTALL))
    return next(found, None)


def _refuse(source: Source) -> Opened:
    raise InputError(f"is {_what_it_is(source)}")


FORMATS = [
    Format("foreign", lambda source: bool(_what_it_is(source)), _refuse, Rank.FOREIGN, float("inf"))
]
