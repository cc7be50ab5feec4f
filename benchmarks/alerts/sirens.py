"""The alerts that fire and name no host: the shipped rule on λ, and the same rule on totals."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from benchmarks.alerts.rules import Minutes, evaluate, scrapes, usual_totals
from benchmarks.alerts.traffic import Attack, Network

SIRENS = {"λ": ("λ",), "totals": ("bytes", "packets")}

_DAY = 1440  # minutes, which is all the history that the rule reads
_LONGEST_ATTACK = 15
_TIME_TO_FIRE = 5


def fired(network: Network, attacks: Sequence[Attack]) -> dict[str, set[Attack]]:
    """The attacks during which each fires, in a minute in which it otherwise would not."""
    start = network.attack_at // 60
    first = max(start - _DAY, int(network.flows[0].min() // 60) + network.window // 60)
    during = range(start, start + _LONGEST_ATTACK + network.window // 60 + _TIME_TO_FIRE)
    usual = usual_totals(network.flows, network.window)
    before = list(scrapes(network.flows, network.window, range(first, start), usual))
    added = [np.zeros((3, 0)), *(network.attack(attack)[0] for attack in attacks)]
    trials = [
        before + list(scrapes(np.hstack([network.flows, flows]), network.window, during, usual))
        for flows in added
    ]
    calm, *attacked = evaluate(trials, since=len(before))
    return {
        siren: {
            attack
            for attack, got in zip(attacks, attacked, strict=True)
            if any(got[signal].firing - calm[signal].firing for signal in signals)
        }
        for siren, signals in SIRENS.items()
    }


def alarms(network: Network) -> dict[str, list[tuple[str, float]]]:
    """When each fires with no attack added, as often as the capture's figures change."""
    first, last = (int(time // 60) for time in (network.flows[0].min(), network.flows[0].max()))
    first, step = first + network.window // 60, network.every // 60
    usual = usual_totals(network.flows, network.window)
    calm = scrapes(network.flows, network.window, range(first, last, step), usual)
    (got,) = evaluate([[scrape for scrape in calm for _ in range(step)]], since=0, step=step)
    return {siren: list(_times(got, signals, first)) for siren, signals in SIRENS.items()}


def _times(
    got: Mapping[str, Minutes], signals: Sequence[str], first: int
) -> Iterator[tuple[str, float]]:
    return (("", 60.0 * (first + minute)) for signal in signals for minute in got[signal].firing)
