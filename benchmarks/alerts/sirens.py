"""The alerts that fire and name no host: the shipped rule on λ, and the same rule on totals."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.alerts.rules import evaluate, scrapes, usual_totals
from benchmarks.alerts.traffic import ATTACKS, DAY, SHARES, WEEK, Network

SIRENS = {"λ": ("λ",), "totals": ("bytes", "packets")}

_DAY = 1440  # minutes, which is all the history that the rule reads
_LONGEST_ATTACK = 15
_TIME_TO_FIRE = 5


def fired(network: Network, attacks: Sequence[np.ndarray]) -> dict[str, list[bool]]:
    """Whether each fires during each attack, in a minute in which it otherwise would not."""
    start = network.attack_at // 60
    first = max(start - _DAY, int(network.flows[0].min() // 60) + network.window // 60)
    during = range(start, start + _LONGEST_ATTACK + network.window // 60 + _TIME_TO_FIRE)
    usual = usual_totals(network.flows, network.window)
    before = list(scrapes(network.flows, network.window, range(first, start), usual))
    added = [np.zeros((3, 0)), *attacks]
    trials = [
        before + list(scrapes(np.hstack([network.flows, flows]), network.window, during, usual))
        for flows in added
    ]
    calm, *attacked = evaluate(trials, since=len(before))
    return {
        siren: [any(got[s].firing - calm[s].firing for s in signals) for got in attacked]
        for siren, signals in SIRENS.items()
    }


def alarms(network: Network) -> dict[str, list[float]]:
    """When each fires with no attack added, in seconds from the start. A day has one at most."""
    first, last = (int(time // 60) for time in (network.flows[0].min(), network.flows[0].max()))
    first, step = first + network.window // 60, network.every // 60
    usual = usual_totals(network.flows, network.window)
    calm = scrapes(network.flows, network.window, range(first, last, step), usual)
    (got,) = evaluate([[scrape for scrape in calm for _ in range(step)]], since=0, step=step)
    starts: dict[str, list[float]] = {siren: [] for siren in SIRENS}
    for siren, signals in SIRENS.items():
        for time in sorted(network.window + 60 * m for s in signals for m in got[s].firing):
            if not starts[siren] or time >= starts[siren][-1] + DAY:
                starts[siren].append(time)
    return starts


def table(networks: Sequence[Network]) -> Iterator[list[str]]:
    yield ["added to", "alert on", *SHARES, "alarms with none added", "after the first week"]
    for network in networks:
        cases = [(name, share) for share in SHARES for name in ATTACKS]
        found = fired(network, [network.counters_of(*case) for case in cases])
        for siren, times in alarms(network).items():
            hits = [case for case, hit in zip(cases, found[siren], strict=True) if hit]
            cells = (", ".join(f"`{n}`" for n, s in hits if s == share) or "–" for share in SHARES)
            yield [network.name, siren, *cells, str(len(times)), str(sum(t >= WEEK for t in times))]
