"""Metrics as a scraper sees them."""

import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from support.oracle import TAILS, Oracle, holds

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(url):
    status, body = download(url)
    return status, body.decode()


def download(url):
    try:
        with _DIRECT.open(url, timeout=120) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read()


class Metrics:
    def __init__(self, samples):
        self.samples = list(samples)

    @classmethod
    def parse(cls, text):
        return cls(s for family in text_string_to_metric_families(text) for s in family.samples)

    def where(self, **labels):
        return Metrics(s for s in self.samples if labels.items() <= s.labels.items())

    def named(self, name):
        return [sample for sample in self.samples if sample.name == f"cotail_{name}"]

    def value(self, name, **labels):
        """Of the one series with these labels, or None."""
        found = self.where(**labels).named(name)
        assert len(found) <= 1, found
        return found[0].value if found else None

    def by(self, label, name, **labels):
        return {sample.labels[label]: sample.value for sample in self.where(**labels).named(name)}

    def assert_exact(self, x, y, levels=(0.05, 0.01, 0.001), **labels):
        """The count is right, and each tail of 10 pairs or more has an interval that holds."""
        prefix, ours = "key_" if "key" in labels else "", self.where(**{"window": "all"} | labels)
        assert ours.value(f"{prefix}window_pairs") == len(x)
        oracle = Oracle(x, y)
        for tail in ["upper"] if prefix else TAILS:
            for level in levels:
                series = ours.where(tail=tail, level=str(level))
                low, value, high = (
                    series.value(f"{prefix}tail_dependence{end}") for end in ("_low", "", "_high")
                )
                is_tied = prefix and low is None and oracle.tied(tail, level * len(x)) > 0.45
                if level * len(x) < 10 or is_tied:
                    assert low is value is high is None
                else:
                    assert holds(low, oracle.tail_dependence(tail, level * len(x)), high)
                    assert low <= value <= high
        return True
