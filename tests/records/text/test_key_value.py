import pytest

from cotail_consumer.records.text.key_value import parse
from support.reading import from_file, from_topic, pairs


@pytest.mark.parametrize(
    ("line", "record"),
    [
        ('<30>a="x y" b=2  c= d="" e=5', {"a": "x y", "b": "2", "c": None, "d": None, "e": "5"}),
        ("a=1,b=2,", {"a": "1", "b": "2"}),
        ("a=1; b=2|c=3\td=4", {"a": "1", "b": "2", "c": "3", "d": "4"}),
        (r'a="say \"b=9\" \\" b=2', {"a": 'say "b=9" \\', "b": "2"}),
        ("at=2024-01-02 03:04:05 vd=root", {"at": "2024-01-02 03:04:05", "vd": "root"}),
        (r"CEF:0|V|P|1|9|end|3|in=459 msg=a\=b c", {"in": "459", "msg": "a=b c"}),
        ('RT_FLOW [junos@1 bytes-from-client="3" e="1"]', {"bytes-from-client": "3", "e": "1"}),
        ("only one=pair", None),
        ("no pairs", None),
    ],
)
def test_pairs(line, record):
    assert parse(line) == record


def test_line_protocol_gives_what_telegrafs_json_would():
    line = r'net\ flow,site=a\,b,k\=1=x n=-1i,u=2u,f=1.5e3,s="a \"b\", c=1",ok=TRUE,no=f 17'
    assert parse(line) == {
        "name": "net flow",
        "tags": {"site": "a,b", "k=1": "x"},
        "fields": {"n": -1, "u": 2, "f": 1500.0, "s": 'a "b", c=1', "ok": True, "no": False},
        "timestamp": 17,
    }


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b"link is up", "invalid_key_value"),
        (b'netflow,source=a bytes=1u,packets=1u,src="cut', "invalid_key_value"),
        (b"bytes=1 packets=1 city=Z\xfcrich", "invalid_utf8"),
    ],
)
def test_a_bad_line_costs_no_other(line, reason):
    got = from_topic([b"bytes=90 packets=2\n%b\nbytes=40 packets=1" % line], format="key-value")
    assert pairs(got) == [(90, 2), (40, 1)]
    assert [each.reason for each in got.rejected] == [reason]


def test_json_as_the_named_format_takes_no_bare_text():
    got = from_topic([b"bytes=90 packets=2"], format="json")
    assert [each.reason for each in got.rejected] == ["invalid_json"]


def test_a_file_with_a_title_and_a_comment(saved):
    found = from_file(
        saved("Log export\n# by hand\n" + "sent=90 count=2\n" * 3), x="sent", y="count"
    )
    assert (found.pairs, found.description) == ([(90, 2)] * 3, "key=value")


def test_csv_with_pairs_in_a_cell_stays_csv(saved):
    found = from_file(saved("bytes,packets,query\n" + "90,2,a=1 b=2\n" * 3))
    assert (found.pairs, found.description) == ([(90, 2)] * 3, "CSV")


@pytest.mark.parametrize("delimiter", ",;\t")
def test_csv_with_pairs_in_its_header_too_stays_csv(saved, delimiter):
    text = "bytes,packets,job=a zone=b\n" + "90,2,a=1 b=2\n" * 3
    assert from_file(saved(text.replace(",", delimiter))).pairs == [(90, 2)] * 3


def test_a_byte_that_is_no_utf8_does_not_stop_the_telling_of_the_format(saved):
    found = from_file(
        saved(b"bytes=90 packets=2 c=\xc3\xa9,x\nbytes=40 packets=1 c=\xc3\xa9,\xff\n")
    )
    assert (found.pairs[0], found.description) == ((90, 2), "key=value")
