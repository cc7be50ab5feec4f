"""What is judged together: all the signals of `--hosts`, or one rollup of the user's own."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from cotail_consumer.config.hosts import SIGNALS, Signal
from cotail_consumer.config.model import Config, Pair, Rule, duration_text

_OTHERS_KEPT = 10  # One frontier then serves every rule that asks for so many others or fewer.


@dataclass(frozen=True, eq=False)
class Watch:
    name: str  # of its stored state
    pairs: Mapping[str, Pair]  # by name
    signals: Mapping[str, Signal]  # by the name under which each is stored

    @property
    def pair(self) -> Pair:
        """The first pair, whose bucket and period all share."""
        return next(iter(self.pairs.values()))

    @property
    def every(self) -> float:
        assert self.pair.every
        return self.pair.every

    @property
    def quiet(self) -> float:
        """The seconds without an unusual bucket after which a finding has ended."""
        return max(600, 10 * self.every)

    @property
    def others_kept(self) -> int:
        return max(map(others_kept, self.pairs.values()))

    def signal_for(self, name: str) -> Signal:
        """Each pair has a signal of its own name."""
        return next(signal for signal in self.signals.values() if signal.name == name)

    def rule_of(self, signal: Signal) -> Rule:
        return self.pairs[signal.pair].rule


def watches_of(config: Config) -> list[Watch]:
    watches, taken = [], Counter[str]()
    for watch in _watches(config):
        taken[watch.name] += 1  # Twins that differ in their factor each need a history.
        watches.append(replace(watch, name=watch.name + "+" * (taken[watch.name] - 1)))
    return watches


def history_name(pair: Pair) -> str:
    """It rests only on the settings that would make a history untrue."""
    return f"{pair.fingerprint}-{duration_text(pair.rule.period)}-{others_kept(pair)}"


def others_kept(pair: Pair) -> int:
    return max(pair.rule.others, _OTHERS_KEPT)


def _watches(config: Config) -> Iterator[Watch]:
    if hosts := {pair.name: pair for pair in config.host_pairs}:
        first = config.host_pairs[0]
        apart = [
            pair
            for pair in hosts.values()
            if pair.where != first.where or others_kept(pair) != others_kept(first)
        ]
        signals = {
            name: replace(signal, floor=config.floors.get(name, signal.floor))
            for name, signal in SIGNALS.items()
            if signal.pair in hosts
        }
        yield Watch("+".join(map(history_name, [first, *apart])), hosts, signals)
    for pair in config.pairs:
        if pair.findings and not pair.of_hosts:
            signal = Signal(pair.name)
            yield Watch(history_name(pair), {pair.name: pair}, {signal.stored_as: signal})
