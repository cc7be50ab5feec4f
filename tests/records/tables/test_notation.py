"""Decimal commas and thousands separators: the right number, or a message that names the flag."""

import pytest

from cotail_consumer.errors import Failure
from support.reading import from_file, replayed


def table(delimiter, cells, other="1"):
    rows = [["bytes", "packets", "other"], *([f'"{cell}"', "1", f'"{other}"'] for cell in cells)]
    return "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("cells", "other", "numbers"),
    [
        (["1,5", "1,500"], "1", [1.5, 1.5]),
        (["0,125", "1.500"], "1", [0.125, 1500]),
        (["1.234,5", "-7"], "1", [1234.5, -7]),
        (["1,234.5", "−7"], "1", [1234.5, -7]),
        (["1.234.567", "1.234"], "1", [1_234_567, 1234]),
        (["12.345.678", "1.200.100.200"], "1", [12_345_678, 1_200_100_200]),
        (["1,234,567", "1,234"], "1", [1_234_567, 1234]),
        (["12,34,567"], "1", [1_234_567]),
        (["1 234 567,5", "1\u202f234"], "1", [1_234_567.5, 1234]),
        (["1’234.5"], "1", [1234.5]),
        (["1,5E+09", "2,5 M"], "1", [1.5e9, 2.5e6]),
        (["1.234", "40"], "0,5", [1234, 40]),
        (["1,234", "40"], "0,5", [1.234, 40]),
        (["1.234", "40"], "0.5", [1.234, 40]),
        (["1,234", "40"], "0.5", [1234, 40]),
    ],
)
def test_a_column_or_its_neighbours_show_the_notation(saved, delimiter, cells, other, numbers):
    path = saved(table(delimiter, cells, other))
    assert [x for x, _ in from_file(path).pairs] == numbers
    assert not any("--decimal" in note for note in from_file(path).notes)


@pytest.mark.parametrize(
    ("delimiter", "cell", "number"),
    [(";", "1.500", 1500), (";", "1,500", 1500), (",", "1,234", 1234), (",", "1.500", 1.5)],
)
def test_a_likely_reading_is_named(saved, delimiter, cell, number):
    found = from_file(saved(table(delimiter, [cell, "40"])))
    assert found.pairs == [(number, 1), (40, 1)]
    assert found.notes[0].startswith(f"{cell} in 'bytes' was read as {number}. If that is wrong")


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_a_doubt_names_the_flag_that_settles_it(saved, cell, point, comma):
    path = saved(table(";", [cell, "40"]))
    with pytest.raises(Failure, match=f"'bytes' has {cell}, .* --decimal point or --decimal comma"):
        from_file(path)
    assert from_file(path, decimal=".").pairs[0] == (point, 1)
    assert from_file(path, decimal=",").pairs[0] == (comma, 1)
    assert from_file(path, x="packets").pairs == [(1, 1)] * 2
    assert "--decimal" in replayed(path)[1][0]
    assert replayed(path, decimal=",")[0][0]["bytes"] == comma


@pytest.mark.usefixtures("any_block_size")
def test_a_column_keeps_its_notation_to_the_end(saved):
    found = from_file(saved(table(";", ["0,5", *["7"] * 500, "1.234", "1,234"])))
    assert found.pairs[-2:] == [(1234, 1), (1.234, 1)]


def test_addresses_show_no_notation(saved):
    assert from_file(saved(table(";", ["1.234", "4000"], "192.168.100.200"))).pairs[0] == (1.234, 1)


def test_a_stray_cell_in_the_other_notation_is_rejected_alone(saved):
    found = from_file(saved(table(",", [*(f"{n}.25" for n in range(20)), "1.500", "1,5"])))
    assert found.pairs[-1] == (1.5, 1)
    assert found.notes == ["skipped 1 as not_a_number, the first on line 23: 'bytes' is '1,5'"]


def test_a_key_is_text_however_it_looks(saved):
    assert from_file(saved(table(";", ["0,5"], "80,443")), key="other").keys == ["80,443"]
