"""Steady input with attacks in it, and what Kafka holds of it for the verdict."""

import json
import math
import random
import time
from collections import deque
from threading import Event, Thread

PARTITIONS = 6  # The last stays idle.
KEYS = ("a", "b", "c", "d", "e")
BAD = b"{cut"
SLOW_BY = 7_200_000  # milliseconds
# A finding ends after ten quiet minutes. So the input begins with some seconds of that long ago.
EARLIER = range(-610, -570)
_TICK = 0.05


class Collector:
    """It sends each flow, in order, once `lag` has passed and it is no longer paused."""

    def __init__(self):
        self.lag = self.paused_until = self.wrong_until = 0
        self.waiting = deque()

    def add(self, flow):
        if (now := time.time()) < self.wrong_until:
            flow["time"] -= SLOW_BY
        self.waiting.append((now, flow))

    def due(self, now):
        while self.waiting and now >= max(self.waiting[0][0] + self.lag, self.paused_until):
            yield self.waiting.popleft()[1]


class Traffic:
    """Two collectors share the partitions. The lesser has a tenth of the flows."""

    def __init__(self, rig, seed):
        self.main, self.lesser = Collector(), Collector()
        self.confirmed = {}  # values, by partition and offset
        self._rig, self._random, self._stop = rig, random.Random(seed), Event()
        self._refusals, self._newest = [], 0
        self._attacks, self._attacked = [], 0  # each with its end and its number
        rig.renew_producer({"message.timeout.ms": 0, "log_level": 0})
        self._thread = Thread(target=self._run, daemon=True)

    def send_backlog(self):
        now = time.time()
        for tick in range(round(len(EARLIER) / _TICK)):
            for flow in self._flows(now + EARLIER.start + tick * _TICK):
                self._send(flow | {"may_be_late": False})
        assert self._rig.producer.flush(120) == 0

    def start(self):
        self._thread.start()

    def stop(self):
        self._stop.set()
        self._thread.join()

    def stored(self):
        """The flows by partition and offset, with None for a bad record.

        They are read back, as even an idempotent producer may write a batch twice, or lose one,
        when a leader changes. Its reports only show that the reading is whole.
        """
        assert (self._rig.producer.flush(120), self._refusals) == (0, []), "the input was not sent"
        values = {(m.partition(), m.offset()): m.value() for m in self._rig.read(self._rig.topic)}
        assert self.confirmed.items() <= values.items(), "Kafka lost input that it had confirmed"
        return {at: None if value == BAD else json.loads(value) for at, value in values.items()}

    def _run(self):
        draw = self._random
        while not self._stop.wait(_TICK):
            for flow in self._flows(time.time()):
                (self.main if draw.random() < 0.9 else self.lesser).add(flow)
            self._send_due(time.time())
        self._send_due(math.inf)

    def _send_due(self, now):
        """A flow that is sent well after a newer one may be late. No other may."""
        for flow in sorted([*self.main.due(now), *self.lesser.due(now)], key=lambda f: f["time"]):
            self._newest = max(self._newest, flow["time"])
            flow["may_be_late"] = flow["time"] < self._newest - 1000
            self._send(flow if self._random.random() > 0.002 else None)
        self._rig.producer.poll(0)

    def _flows(self, now):
        """Those of one tick. An attack begins about every four seconds, and lasts up to three."""
        draw = self._random
        self._attacks = [each for each in self._attacks if each[0] > now]
        if draw.random() < _TICK / 4:
            self._attacked += 1
            self._attacks.append((now + draw.uniform(0.5, 3), self._attacked))
        flows = [self._flow(now) for _ in range(draw.randrange(40))]
        for _, number in self._attacks:
            flows += (self._flow(now) | self._attack(number) for _ in range(15))
        return flows

    def _attack(self, number):
        """One flow of a flood, a reflection or a scan. Each has a host of its own."""
        own = f"172.16.{number % 250}.{1 + number // 250}"
        other = f"198.18.{self._random.randrange(256)}.{self._random.randrange(256)}"
        kinds = (
            {"src": other, "dst": own, "dst_port": 80},
            {"src": other, "dst": own, "proto": "udp", "src_port": 161, "dst_port": 50_000},
            {"src": own, "dst": other, "dst_port": 22},
        )
        return kinds[number % len(kinds)] | {"packets": 1, "bytes": 40}

    def _flow(self, now):
        draw, packets = self._random, int(self._random.paretovariate(1.2))
        flow = {
            "time": int(now * 1000),
            "site": draw.choice(KEYS),
            "src": f"10.0.{draw.randrange(10)}.{draw.randrange(100)}",
            "dst": f"10.1.{draw.randrange(30)}.1",
            "proto": "tcp",
            "src_port": draw.randrange(40_000, 60_000),
            "dst_port": 443,
            "host": draw.randrange(30),
            # An outburst's size keeps growing, or the earlier ones would make it usual.
            "load": 2 ** (now % 600) if draw.random() < 0.001 else 1,
        }
        return flow | {"packets": packets, "bytes": packets * draw.randrange(40, 1500)}

    def _send(self, flow):
        self._rig.producer.produce(
            self._rig.topic,
            json.dumps(flow).encode() if flow else BAD,
            partition=self._random.randrange(PARTITIONS - 1),
            timestamp=flow["time"] if flow else 0,
            on_delivery=self._delivered,
        )

    def _delivered(self, error, message):
        if error is not None:
            self._refusals.append(error)
        elif message.offset() is not None:
            self.confirmed[message.partition(), message.offset()] = message.value()
