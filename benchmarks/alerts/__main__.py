"""Prints the tables of docs/background/detection.md, which gives the method."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import click

from benchmarks.alerts import made_up, sirens, traffic
from benchmarks.alerts.namers import FINDINGS, NAMERS, PLAIN_RULE, VARIANTS, Namer
from benchmarks.alerts.traffic import ATTACKS, DAY, HOUR, SHARES, WEEK, Attack, Network
from benchmarks.tables import show

EVERY_ATTACK = [Attack(name, share) for name in ATTACKS for share in SHARES]
SHARE_NAMES = ("whole", "a tenth", "a hundredth")


def named(
    namer: Namer, network: Network, attacks: Sequence[Attack], earlier: Sequence[int] = ()
) -> set[Attack]:
    """`earlier` are times at which the same attacks hit other hosts."""
    at = network.attack_at
    history = network.between(at - WEEK - DAY, at // HOUR * HOUR + HOUR)
    history = traffic.with_added(
        history, [network.attack(a, t)[1] for a in attacks for t in earlier]
    )
    keys = {key for key, _ in namer(network, history, [network.attack(a)[1] for a in attacks])}
    return {attack for attack in attacks if f"{attack}, {at}" in keys}


def episodes(alarms: Iterable[tuple[str, float]]) -> list[float]:
    """A key's alarms within a day are one."""
    starts: dict[str, list[float]] = {}
    for key, time in sorted(alarms):
        if time >= starts.setdefault(key, [time])[-1] + DAY:
            starts[key].append(time)
    return [time for times in starts.values() for time in times]


def by_attack(
    found: dict[str, dict[str, set[Attack]]], networks: Sequence[Network]
) -> Iterator[list[str]]:
    """Each cell is the shares of the attack that were found."""
    detectors = [*NAMERS, *sirens.SIRENS]
    yield ["attack", "added to", *detectors]
    for name in ATTACKS:
        for network in networks:
            cells = (
                " ".join(
                    f"{100 * s:g}%" for s in SHARES if Attack(name, s) in found[d][network.name]
                )
                for d in detectors
            )
            yield [f"`{name}`" * (network is networks[0]), network.name, *(c or "–" for c in cells)]


def totals(
    found: dict[str, dict[str, set[Attack]]], noise: dict[str, dict[str, list[float]]], isp: Network
) -> Iterator[list[str]]:
    yield ["", *SHARE_NAMES, "ISP, a week", "weeks 2–4", "weeks 5–8", "university", "server"]
    for detector, by_network in found.items():
        hits = (sum(a.share == s for each in by_network.values() for a in each) for s in SHARES)
        weeks = [(time - isp.flows[0].min()) // WEEK + 1 for time in noise[detector][isp.name]]
        early, late = sum(2 <= week <= 4 for week in weeks), sum(week >= 5 for week in weeks)
        others = (len(noise[detector][name]) for name in ("university", "server"))
        yield [
            detector,
            *map(str, hits),
            f"{(early + late) / 7:.2f}",
            *map(str, (early, late, *others)),
        ]


def fourth_attacks(networks: Sequence[Network]) -> Iterator[list[str]]:
    yield ["added to", "findings", "the plain rule", "findings, with none before"]
    whole = [Attack(name, 1) for name in ATTACKS]
    for network in networks:
        earlier = [network.attack_at - hours * HOUR for hours in (10, 25, 40)]
        counts = (
            sum(len(named(namer, network, [attack], before)) for attack in whole)
            for namer, before in ((FINDINGS, earlier), (PLAIN_RULE, earlier), (FINDINGS, ()))
        )
        yield [network.name, *map(str, counts)]


def smaller_networks(isp: Network) -> Iterator[list[str]]:
    parts, late = list(traffic.parts_of(isp, 10)), isp.flows[0].min() + 4 * WEEK
    yield ["", *SHARE_NAMES, "of which `icmp-flood`", "findings in weeks 5–8"]
    for name, namer in ({"findings": FINDINGS, "the plain rule": PLAIN_RULE} | VARIANTS).items():
        found = [attack for part in parts for attack in named(namer, part, EVERY_ATTACK)]
        alarms = [time for part in parts for time in episodes(namer(part, part.rollups, []))]
        counts = [sum(attack.share == share for attack in found) for share in SHARES]
        counts += [sum(a.name == "icmp-flood" for a in found), sum(time >= late for time in alarms)]
        yield [name, *map(str, counts)]


@click.command()
@click.argument("folder", envvar="COTAIL_TEST_DATA", type=click.Path(True, path_type=Path))
@click.option("--made-up", "of_made_up", is_flag=True, help="Try λ on made-up floods instead.")
def main(folder: Path, of_made_up: bool) -> None:
    if of_made_up:
        made_up.report(folder)
        return
    networks = [traffic.university(folder), traffic.server(folder), traffic.isp(folder)]
    found: dict[str, dict[str, set[Attack]]] = {d: {} for d in (*NAMERS, *sirens.SIRENS, *VARIANTS)}
    noise: dict[str, dict[str, list[float]]] = {detector: {} for detector in found}
    for network in networks:
        for detector, namer in (NAMERS | VARIANTS).items():
            click.echo(f"{network.name}: {detector}", err=True)
            found[detector][network.name] = named(namer, network, EVERY_ATTACK)
            noise[detector][network.name] = episodes(namer(network, network.rollups, []))
        click.echo(f"{network.name}: the rules, by promtool", err=True)
        fired, alarms = sirens.fired(network, EVERY_ATTACK), sirens.alarms(network)
        for siren in sirens.SIRENS:
            found[siren][network.name] = fired[siren]
            noise[siren][network.name] = episodes(alarms[siren])

    click.echo("The attacks are real, and were added to other traffic. The ISP has no labels.")
    tried = len(ATTACKS) * len(networks)
    show(
        f"Attacks found of {tried}, and alarms with none added", totals(found, noise, networks[-1])
    )
    show("The shares of each attack that were found", by_attack(found, networks))
    show(
        f"Named of {len(ATTACKS)}, after the same attack on three other hosts",
        fourth_attacks(networks[1:]),
    )
    show(
        f"Of {10 * len(ATTACKS)}, on ten networks of a tenth of the ISP's hosts",
        smaller_networks(networks[-1]),
    )


if __name__ == "__main__":
    main()
