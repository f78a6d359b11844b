"""Small files in every format, constructed from one run of records."""

import io
import struct
import zipfile

import numpy as np

START = np.datetime64("2024-03-15T23:59:58", "ns")
LOGGER_EPOCH = np.datetime64("1990-01-01", "ns")
_ENVIRONMENT = '"mast","CR3000","1","OS","CPU:flux.cr3","7","fast"\r\n'


def records(count=60):
    """Times at 10 Hz over midnight, and two columns that single precision holds exactly."""
    return START + np.arange(count) * 100_000_000, np.arange(count) / 8 - 3, 400 + np.arange(count) / 4


def _lines(template, count):
    lines = []
    for time, x, y in zip(*records(count), strict=True):
        t = time.astype("M8[us]").item()
        seconds, ns = divmod(int(time), 10**9)
        lines.append(
            template.format(t=t, ms=ns // 10**6, ns=ns, s=seconds, x=x, y=y, hm=t.hour * 100 + t.minute)
        )
    return "".join(lines)


def _logger_time(time, tick_ns):
    seconds, ns = divmod(int(time - LOGGER_EPOCH), 10**9)
    return struct.pack("<II", seconds, ns // tick_ns)


def _tob1(count):
    header = '"SECONDS","NANOSECONDS","X","Y"\r\n"","","m/s","ppm"\r\n'
    header += '"","","",""\r\n"ULONG","ULONG","IEEE4","IEEE8"'
    rows = zip(*records(count), strict=True)
    body = b"".join(_logger_time(t, 1) + struct.pack("<f", x) + struct.pack(">d", y) for t, x, y in rows)
    return f'"TOB1",{_ENVIRONMENT}{header}\r\n'.encode() + body


def _tob3(count):
    header = '"fast","100 MSEC","56","999","77","Sec100Usec"\r\n'
    header += '"X","Y"\r\n"m/s","ppm"\r\n"",""\r\n"IEEE4B","IEEE4B"'
    times, xs, ys = records(count)
    frames = [
        _logger_time(times[at], 100_000)
        + struct.pack("<I", at)
        + np.c_[xs[at : at + 5], ys[at : at + 5]].astype(">f4").tobytes()
        + struct.pack("<HH", 0, 77)
        for at in range(0, count, 5)
    ]
    left_over = bytes(range(54)) + struct.pack("<H", 76)
    return f'"TOB3",{_ENVIRONMENT}{header}  \r\n'.encode() + b"".join(frames) + left_over


def _ghg(count):
    head = "Model:\tLI-7200\nTimezone:\tUTC\nDATAH\tSeconds\tNanoseconds\tX (m/s)\tY (umol/mol)\tCHK\n"
    slow = "Timezone:\tUTC\nDATAH\tDATE\tTIME\tX\tY\n"
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.data", head + _lines("DATA\t{s}\t{ns}\t{x}\t{y}\t 31\n", count))
        archive.writestr("a-biomet.data", slow + _lines("DATA\t{t:%F}\t{t:%T}:{ms:03}\t{x}\t{y}\n", count))
        archive.writestr("a.metadata", ";GHG_METADATA\n[Instruments]\ninstr_2_northward_separation=-14,5\n")
    return buffer.getvalue()


def sample_files(count=60):
    """Bytes, and the positions of the two columns, by format."""
    stamp = "{t:%F %T}.{ms:03}"
    texts = {
        "csv": ("time;X;Y\n" + _lines(stamp + ";{x};{y}\n", count).replace(".", ","), (1, 2)),
        "toa5": (
            f'"TOA5",{_ENVIRONMENT}"TIMESTAMP","X","Y"\r\n"TS","m/s","ppm"\r\n"","Smp","Smp"\r\n'
            + _lines(f'"{stamp}",{{x}},{{y}}\r\n', count),
            (1, 2),
        ),
        "mixed-array": (_lines("105,{t:%Y,%j},{hm},{t.second}.{ms:03},{x},{y}\r\n", count), (5, 6)),
        "li7000-file": (
            '\r\n"15/03/2024 23:59:57"\r\n"Time"\t"X"\t"CO2B um/m"\r\n'
            + _lines(stamp + "\t{x}\t{y}\r\n", count),
            (1, 2),
        ),
        "picarro-file": (
            "DATE     EPOCH_TIME   X   Y   \r\n"
            + _lines("{t:%F}  {s}.{ms:03}  {x:.6E}   {y:.6E}  \r\n", count),
            (2, 3),
        ),
        "lgr-file": (
            "SN:1 BD:May 20 2019\n   Time,  [X]_ppm,  [Y]_ppm, MIU_DESC\n"
            + _lines("  {t:%m/%d/%Y %T}.{ms:03},  {x:e},  {y:e}, \n", count)
            + "\n-----BEGIN PGP MESSAGE-----\nVersion: GnuPG v1\n\njA0EAwMC/+9\n-----END PGP MESSAGE-----\n",
            (1, 2),
        ),
    }
    return {name: (text.encode(), positions) for name, (text, positions) in texts.items()} | {
        "tob1": (_tob1(count), (0, 1)),
        "tob3": (_tob3(count), (1, 2)),
        "ghg": (_ghg(count), (3, 4)),
        "ghg-biomet": (_ghg(count), (3, 4)),
    }


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5, 30])):
        at = chance.randrange(min(len(data), chance.choice([60, 300, 10**6])) or 1)
        junk = chance.choice(
            [b"", b"\n", b'"', b",", b"\0", b"9" * 25, b"\r", b"-", b" ", chance.randbytes(3)]
        )
        data[at : at + chance.choice([0, 1, 1, 1, 8, 10**6])] = junk
    return bytes(data)
