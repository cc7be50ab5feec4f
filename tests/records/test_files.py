import gzip
import json

import pytest

from cotail_consumer.errors import Failure
from cotail_consumer.records.files import RecordFile

RECORDS = [{"bytes": 1500, "packets": 3, "src": "192.0.2.1"}, {"bytes": 40.5, "packets": 1}]
CSV = "bytes,packets,src\n1500,3,192.0.2.1\n40.5,1,\n"
JSON_LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
NFDUMP_FOOTER = "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n2,1540,4,1,1,385\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "flows").write_bytes(content)
        file = RecordFile(path)
        return [json.loads(record) for record in file], file.notes()

    return read


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace(",", ";"),
        CSV.replace(",", "\t"),
        CSV.replace(",", " , "),
        f"\n{CSV},,\n\n",
        CSV + NFDUMP_FOOTER,
        CSV.replace("40.5", "bytes,packets,src\n40.5"),
        JSON_LINES,
        JSON_LINES.replace("\n", "", 1),
        f"\n{JSON_LINES}\n".replace("\n", "\r\n"),
    ],
)
def test_the_same_records_in_many_forms(read, text, encoding, pack):
    assert read(pack(text.encode(encoding))) == (RECORDS, [])


def test_cells_that_are_not_plain_numbers_stay_text(read):
    content = b'a,b,c,d,e\n007,0x50,"x,""y""\nz",1e400,18446744073709551617\n'
    record = {"a": "007", "b": "0x50", "c": 'x,"y"\nz', "d": "1e400", "e": 2**64 + 1}
    assert read(content) == ([record], [])


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (b"x,y\n1,2\n\n3\n4,5,6\n7,8\n", "skipped 2 as wrong_width, the first on line 4"),
        (b"x,y\n1,2\n3,\xe9\n7,8\n", "skipped 1 as invalid_utf8, the first on line 3"),
        (
            b'\n{"x":1,"y":2}\n{"x":\n{"x":7,"y":8}',
            "skipped 1 as invalid_json, the first on line 3",
        ),
        (b'"x":0}\n{"x":1,"y":2}\n{"x":7,"y":8}', "skipped 1 as invalid_json, the first on line 1"),
    ],
)
def test_bad_rows_are_skipped_and_named(read, content, note):
    records, (said,) = read(content)
    assert records == [{"x": 1, "y": 2}, {"x": 7, "y": 8}]
    assert note in said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(CSV.encode() * 100)[:-20], "gzip data is cut"),
        (b"PAR1\0\0\0", "not text"),
        (b"1500,3\n40,1\n", "Begin a CSV file with the names"),
        (b"a title\nx,y\n1,2\n", "Begin a CSV file with the names"),
        (b"x,y,x\n1,2,3\n", "two columns are called 'x'"),
        (b'x,y\n1,2\n3,"4\n5,6\n', "line 3: broken CSV quoting"),
        (json.dumps(RECORDS, indent=1).encode(), "one record a line"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(read, content, cause):
    with pytest.raises(Failure, match=cause):
        read(content)
