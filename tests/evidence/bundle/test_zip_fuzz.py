"""Whatever ZIP file we accept, other tools unpack to the same files. `--zips` and `--seed` run more of them."""

import random
import stat
import struct
import zlib
from contextlib import suppress

import pytest

from evidence.bundle.files import BundleAltered, BundleRefused
from tests.support.zips import (
    FILES,
    MARK,
    READERS,
    WIDE,
    Entry,
    deflate,
    extra,
    needs,
    our_reading,
    pack,
    their_reading,
    unicode_path,
)

HIDDEN = Entry(b"bag/data/index.html", b"forged")
ENDED_EARLY = b"a" + MARK + struct.pack("<3I", zlib.crc32(b"a"), 1, 1) + HIDDEN.member()
JUNK = [b"\0", b"\0" * 30, b"PK", b"a remark", MARK, HIDDEN.member(), pack([HIDDEN]), ENDED_EARLY]
# None leads out of the folder: they are unpacked for real if the reader lets them through.
NAMES = [
    *(
        "bag/data",
        "bag/data/",
        "bag/DATA/",
        "bag/data/INDEX.html",
        "bag/data/index.html/",
        "bag/data/empty/x",
    ),
    *(
        "./",
        "./bag/data/empty",
        "./bag/new",
        "bag/new/",
        "bag/a;1",
        "bag/a\\b",
        "bag/a\nb",
        "bag/a.",
        "bag//a",
    ),
    *("bag/\u00e9", "bag/e\u0301", "bag/\u76e3", "bag/._bagit.txt", "beside", "bag/" + "a" * 256),
]
MODES = [0, stat.S_IFREG, stat.S_IFDIR, stat.S_IFLNK, stat.S_IFIFO]


def some_extra(rng, entry):
    link = struct.pack("<BHI", 5, 0x31E, (stat.S_IFLNK | 0o777) << 16)
    return rng.choice(
        [
            unicode_path(entry.name, rng.choice([entry.name, b"bag/other", b""])),
            extra(0x6C78, link),
            extra(0x5455, b"\x01" + bytes(4)),
            extra(
                rng.choice([0x000A, 0x5455, 0x5855, 0x7855, 0x7875, 0x4453, 0xCAFE]),
                rng.randbytes(rng.randrange(14)),
            ),
            extra(0xA220, rng.choice(JUNK)),
            extra(
                1, struct.pack("<3Q", len(entry.content), len(entry.stored), 0)[: rng.choice([0, 8, 16, 24])]
            ),
            bytes(rng.randrange(1, 6)),
        ]
    )


def change_a_field(rng, entry):
    near = [0, 1, WIDE, len(entry.content), len(entry.stored), len(entry.stored) + 1]
    shared = {
        "name": rng.choice(NAMES).encode(),
        "version": rng.choice([0, 10, 20, 45, 46, 63, 64, 0x214, 0x314]),
        "flags": rng.choice([0, 8, 0x800, 0x808]) | rng.choice([0, 1 << rng.randrange(16)]),
        "method": rng.choice([0, 8, 9]),
        "modified": rng.choice([0, rng.getrandbits(32)]),
        "checksum": rng.choice([0, zlib.crc32(entry.content)]),
        "stored": rng.choice(near),
        "size": rng.choice(near),
        "extra": some_extra(rng, entry),
    }
    listed = {
        "made_by": rng.choice([0, 3, rng.randrange(21)]) << 8 | rng.choice([20, 25, 30, 40, 63]),
        "attributes": (rng.choice(MODES) | rng.choice([0, 0o644])) << 16
        | rng.choice([0, 1 << rng.randrange(16)]),
        "comment": rng.choice(JUNK),
        "offset": rng.choice(near),
    }
    fields, choices = rng.choice(
        [(entry.both, shared), (entry.local, shared), (entry.listed, shared), (entry.listed, listed)]
    )
    name = rng.choice([*choices, *(["extra"] * 3 if choices is shared else [])])
    fields[name] = choices[name]


def change_the_structure(rng, members, end):
    entry, junk = rng.choice(members), rng.choice(JUNK)
    match rng.randrange(8):
        case 0:
            entry.data = rng.choice([entry.stored + junk, entry.stored[:-1], deflate(entry.content + junk)])
        case 1:
            entry.content = junk
        case 2:
            entry.before = junk
        case 3:
            sizes = (zlib.crc32(entry.content), len(entry.stored), len(entry.content))
            entry.descriptor = rng.choice([b"", MARK]) + struct.pack(rng.choice(["<3I", "<I2Q"]), *sizes)
        case 4:
            members.insert(
                rng.randrange(len(members)), Entry(rng.choice(NAMES).encode(), rng.choice([b"", b"x"]))
            )
        case 5:
            end[rng.choice(["gap", "comment", "after"])] = junk
        case 6:
            name = rng.choice(["disk", "first", "here", "count", "size", "start"])
            end[name] = rng.choice([0, 1, WIDE if name in ("size", "start") else 0xFFFF])
        case _:
            end["zip64"] = {rng.choice(["at", "length", "disks", "count", "start"]): rng.choice([0, 1, 44])}


def some_zip(rng):
    def style():
        return {name: rng.random() < 0.4 for name in ("deflated", "streamed", "wide")}

    members = [Entry(name.encode(), content, **style()) for name, content in FILES.items()]
    members += [Entry(name, **style()) for name in (b"bag/", b"bag/data/") if rng.random() < 0.5]
    rng.shuffle(members)
    end = {"zip64": rng.choice([None, {}])}
    changes = rng.choices(["field", "structure", "byte"], k=rng.choice([1, 1, 2, 3]))
    for _ in range(changes.count("structure")):
        change_the_structure(rng, members, end)
    for _ in range(changes.count("field")):
        change_a_field(rng, rng.choice(members))
    data = bytearray(pack(members, **end))
    for _ in range(changes.count("byte")):
        at = rng.randrange(len(data))
        data[at : at + 1] = rng.choice([[data[at] ^ 1 << rng.randrange(8)], [0], [255], [], [data[at], 0]])
    return data


@pytest.mark.cannot("The operator", "Make a ZIP file that verifies")
@pytest.mark.slow
@needs("unzip", "bsdtar")
def test_other_tools_unpack_whatever_we_accept_to_the_same_files(tmp_path, request):
    count, path, accepted = request.config.getoption("--zips"), tmp_path / "fuzzed.zip", 0
    for number in range(count):
        path.write_bytes(some_zip(random.Random(f"{request.config.getoption('--seed')}/{number}")))
        ours = None
        with suppress(BundleRefused, BundleAltered):
            ours = our_reading(path)
        if ours:
            accepted += 1
            whole = {name[3:] if name.startswith("../") else f"bag/{name}": ours[name] for name in ours}
            for reader in READERS:
                assert their_reading(reader, path) == whole, f"{reader} differs on number {number}"
    print(f"{accepted:,} of {count:,} were accepted, and unpacked alike.")
    assert count / 20 < accepted < count / 2
