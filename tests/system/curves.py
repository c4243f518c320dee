"""Reads what --metrics writes, by docs/formats.md and with none of niti's code."""

import csv
import struct
from pathlib import Path

import numpy as np


def crc32c(data):
    """As a division of polynomials, with the highest bit first."""
    bits = "".join(f"{byte:08b}"[::-1] for byte in data)
    rest = (int(bits or "0", 2) << 32) ^ (0xFFFFFFFF << len(bits))
    while rest.bit_length() > 32:
        rest ^= 0x11EDC6F41 << (rest.bit_length() - 33)
    return int(f"{rest:032b}"[::-1], 2) ^ 0xFFFFFFFF


def checksum(data):
    crc = crc32c(data)
    return struct.pack("<I", ((crc >> 15 | crc << 17) + 0xA282EAD8) % 2**32)


def records(data):
    while data:
        (size,) = struct.unpack("<Q", data[:8])
        record = data[12 : 12 + size]
        assert data[8:12] == checksum(data[:8]) and data[12 + size : 16 + size] == checksum(record)
        yield record
        data = data[16 + size :]


def varint(data):
    size = next(n for n, byte in enumerate(data, 1) if byte < 128)
    return sum(byte % 128 << 7 * n for n, byte in enumerate(data[:size])), data[size:]


def fields(data):
    found = {}
    while data:
        key, data = varint(data)
        if key % 8 == 0:
            found[key // 8], data = varint(data)
            continue
        size, data = varint(data) if key % 8 == 2 else ({1: 8, 5: 4}[key % 8], data)
        found[key // 8], data = data[:size], data[size:]
    return found


def event_file(folder):
    (path,) = Path(folder).glob("events.out.tfevents.*")
    return path


def scalars(folder):
    """Each tag's steps and values, in the order of the file."""
    first, *events = map(fields, records(event_file(folder).read_bytes()))
    assert first[3] == b"brain.Event:2"
    found = {}
    for event in events:
        assert struct.unpack("<d", event[1])[0] > 1e9
        value = fields(fields(event[5])[1])
        found.setdefault(value[1].decode(), []).append((event[2], *struct.unpack("<f", value[2])))
    return found


def curves(folder):
    """The CSV's columns, once they are seen to hold just what the events do."""
    with open(Path(folder, "metrics.csv"), newline="") as file:
        (unit, *names), *rows = csv.reader(file)
    steps = [int(row[0]) for row in rows]
    assert steps == list(range(steps[0], steps[-1] + 1)) and unit in ("epoch", "round")
    columns = {
        name: {int(row[0]): float(row[n]) for row in rows if row[n]}
        for n, name in enumerate(names, 1)
    }
    assert scalars(folder) == {
        "/".join(name.split("_", 1)[::-1]): [(step, np.float32(v)) for step, v in column.items()]
        for name, column in columns.items()
    }
    return columns
