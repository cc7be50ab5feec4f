from datetime import UTC, date, datetime

import numpy as np
import pytest

from cotail_consumer.records.values.times import to_times

MOMENT = datetime(2023, 11, 14, 22, 13, 20, tzinfo=UTC)


@pytest.mark.parametrize(
    "value",
    [
        MOMENT,
        MOMENT.replace(tzinfo=None),
        "2023/11/14 22:13:20.000000",
        "2023.11.14 22:13:20",
        "2023-11-14 22:13:20 UTC",
        "2023-11-14 23:13:20 +0100",
        "2023-11-14 23:13:20 +0100 UTC",
        "2023-11-14 17:13:20 GMT-05:00",
        "2023-11-14t22:13:20z",
        "20231114T221320Z",
        "14/11/2023 22:13:20",
        "14-11-2023 22:13:20",
        "14.11.2023 22:13:20,000",
        "14.11.23, 22:13:20",
        "11/14/2023 10:13:20 PM",
        "11/14/23  10:13:20\u202fp.m.",
        "14-Nov-2023 22:13:20",
        "14 November 2023 22:13:20",
        "Nov 14, 2023 @ 22:13:20.000",
        "Tuesday, November 14, 2023 10:13:20 PM",
        "Tue, 14 Nov 2023 22:13:20 GMT",
        "14/Nov/2023:22:13:20 +0000",
    ],
)
def test_the_usual_spellings(value):
    assert to_times([value]).tolist() == [MOMENT.timestamp()]


@pytest.mark.parametrize(
    ("value", "order", "moment"),
    [
        ("01/02/2024 8:05", "dmy", "2024-02-01T08:05Z"),
        ("01/02/2024 8:05", "mdy", "2024-01-02T08:05Z"),
        ("01.02.2024", None, "2024-02-01T00:00Z"),
        ("2/2/2024 12:30 AM", None, "2024-02-02T00:30Z"),
        ("2/2/2024 12:30 PM", None, "2024-02-02T12:30Z"),
        (date(2024, 2, 1), None, "2024-02-01T00:00Z"),
    ],
)
def test_day_and_month(value, order, moment):
    assert to_times([value], order).tolist() == [datetime.fromisoformat(moment).timestamp()]


@pytest.mark.parametrize(
    "value",
    ["01/02/2024 08:05", "31/02/2024", "2023-11-14 25:00", "2023-11-14 22:13 CST", "22:13:20", ""],
)
def test_what_is_unclear_is_no_time(value):
    assert np.isnan(to_times([value])).all()
