"""Formats that hil recognises but does not read, so that a refusal can say what to export."""

import re
from collections.abc import Sequence

from hil.signals.readers.source import Unreadable

#: How many bytes from the start of a file `refuse_foreign` needs.
HEAD_BYTES = 4096

_SCOPE = "Save the waveform as CSV, on the scope or with its PC software."
_MATLAB = "Save it as CSV with writetable, or as Parquet with parquetwrite."
_TABLE = "Export the table of samples as CSV or Parquet."
_NEWARE = "Export the records from BTSDA as xlsx or CSV."
_SALEAE = "In Logic, use File > Export Data, and choose CSV."
_UNPACK = "Unpack it, and give the file inside."
_NUMBERS = "hil needs the samples as numbers: export them as CSV."

# The pattern of the first bytes, the format's name, and the fix. The first match counts.
_SIGNATURES = (
    (rb"MATLAB 7\.3 MAT", "a MATLAB MAT file (version 7.3, HDF5)", _MATLAB),
    (
        rb"MATLAB 5\.0 MAT|.{124}(?:\0\x01IM|\x01\0MI)",
        "a MATLAB MAT file (version 5 to 7)",
        _MATLAB,
    ),
    (
        # Version 4 has no signature: a type, two sizes, a flag, and a name with its length.
        rb"(?:[\0-\x34]\0{3}.{8}[\0\x01]\0{3}[\x02-\x40]\0{3}"
        rb"|\0\0[\x03\x04].{9}\0{3}[\0\x01]\0{3}[\x02-\x40])[A-Za-z]\w{0,62}\0",
        "a MATLAB MAT file (version 4)",
        _MATLAB,
    ),
    (rb"(?:.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n", "an HDF5 file", _TABLE),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _TABLE),
    (rb"(?:RIF[FX]|RF64|BW64).{4}WAVE", "a WAV sound file", "Convert it to CSV or .npy, in volts."),
    (rb"fLaC\0|OggS\0|ID3[\x02-\x04]|FORM.{4}AIF", "a sound file", _NUMBERS),
    (rb":?WFM(?:OUT)?P(?:RE)?:", "a Tektronix ISF waveform", _SCOPE),
    (rb"(?:\x0f\x0f|\xf0\xf0):?WFM#|.{0,8}LLWFM ", "a Tektronix WFM waveform", _SCOPE),
    (rb"AG\d\d.{4}.\0\0\0", "a Keysight (Agilent) binary waveform (.bin)", _SCOPE),
    (rb"RG\d\d.{4}.\0\0\0", "a Rigol binary waveform (.bin)", _SCOPE),
    (rb"[\xa1\xa5]\xa5.[\0\x01]|\x01\xff\xff\xff", "a Rigol WFM waveform", _SCOPE),
    (rb".{0,40}WAVEDESC\0", "a LeCroy waveform (.trc)", _SCOPE),
    (rb"SPB[A-Z].{0,16}[\0-\x08]", "an Owon binary waveform (.bin)", _SCOPE),
    (
        rb"(?:\xef\xbb\xbf)?\s*\$(?:date|version|timescale|comment|scope|var)\s.*\$end",
        "a VCD file (value change dump)",
        "Import it into PulseView and save it as .sr, or export CSV.",
    ),
    (rb"<SALEAE>", "a Saleae binary export", _SALEAE),
    (rb"NEWARE.{0,64}\0", "a Neware .nda file", _NEWARE),
    (rb"BIO-LOGIC MODULAR FILE", "a BioLogic .mpr file", "Export it as text (.mpt) from EC-Lab."),
    (
        rb".{4}Standard (?:Jet|ACE) DB",
        "a Microsoft Access database, such as an Arbin .res file",
        "Export the channel's data as xlsx or CSV.",
    ),
    (rb"SQLite format 3\0", "an SQLite database", _TABLE),
    (rb"(?:MDF {5}|UnFinMF )\d\.\d", "an ASAM MDF file (.mf4, .mdf)", _TABLE),
    (rb"ARROW1\0|FEA1\0", "an Arrow (Feather) file", _TABLE),
    (rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c\]}(]", "a Python pickle, which could run code", _TABLE),
    (rb"TDSh.{3}\0", "the index of a TDMS file", "Give the .tdms file that lies beside it."),
    (rb"PARE.{0,64}[\0-\x08]", "an encrypted Parquet file", "Save it without encryption."),
    (rb"\x1f\x8b\x08", "a gzip archive", _UNPACK),
    (rb"BZh[1-9]1AY&SY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ\0", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb".{257}ustar(?:\0|  \0)", "a tar archive", _UNPACK),
    (rb"%PDF-\d", "a PDF document", _NUMBERS),
    (rb"\x89PNG\r\n", "a PNG image", _NUMBERS),
    (rb"\xff\xd8\xff", "a JPEG image", _NUMBERS),
    (rb"GIF8[79]a", "a GIF image", _NUMBERS),
    (rb"BM.{4}\0{4}", "a BMP image", _NUMBERS),
    (rb"II\*\0|MM\0\*", "a TIFF image", _NUMBERS),
    (rb"RIFF.{4}WEBP", "a WebP image", _NUMBERS),
    (rb"\0{3}.ftyp|RIFF.{4}AVI ", "a video or a photo", _NUMBERS),
    (rb"\x7fELF|MZ.{58}..\0\0.*PE\0\0", "a program", "Give the path of a capture file."),
    (
        rb"(?:\xef\xbb\xbf)?<\?xml.*urn:schemas-microsoft-com:office:spreadsheet",
        "an Excel 2003 XML workbook",
        "Open it in Excel, and save it as xlsx.",
    ),
)
# The same for zip archives, with the pattern of a member's name.
_MEMBERS = (
    (r".*\.ndc", "a Neware .ndax file", _NEWARE),
    (r"(?:digital|analog)-\d+\.bin|meta\.json", "a Saleae capture (.sal)", _SALEAE),
    (r"session\.raw", "a Nordic Power Profiler capture (.ppk2)", "Export it as CSV."),
    (r".*\.wfm", "a Tektronix session (.tss), or an archive of WFM waveforms", _SCOPE),
    (r"word/document\.xml", "a Word document", _NUMBERS),
    (r"ppt/presentation\.xml", "a PowerPoint presentation", _NUMBERS),
    (r"Index/Document\.iwa", "an Apple Numbers document", "Export it as xlsx or CSV."),
)


def refuse_foreign(head: bytes) -> None:
    """Raise Unreadable if a file's first bytes show a format that hil does not read."""
    for pattern, name, fix in _SIGNATURES:
        if re.match(pattern, head, re.DOTALL):
            raise _refusal(name, fix)


def foreign_archive(members: Sequence[str]) -> Unreadable:
    """Return the refusal for a zip archive that hil does not read, from its members' names."""
    for pattern, name, fix in _MEMBERS:
        if any(map(re.compile(pattern).fullmatch, members)):
            return _refusal(name, fix)
    if members and all(member.endswith(".npy") for member in members):
        kind, fix = "NumPy .npz", "Save one array with numpy.save."
    else:
        kind, fix = "zip", _UNPACK
    return Unreadable(
        f"this {kind} archive is neither a hil capture, a workbook nor a sigrok session. {fix}"
    )


def _refusal(name: str, fix: str) -> Unreadable:
    return Unreadable(f"this is {name}, and hil does not read that format. {fix}")
