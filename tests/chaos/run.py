"""One run. The seed fixes the kinds of fault and their order; the machine adds its own timing."""

import json
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from signal import SIGCONT, SIGKILL, SIGSTOP, SIGTERM
from typing import NamedTuple

from chaos import verdict
from chaos.traffic import PARTITIONS, Traffic
from support.broker import QUICK, JavaKafka
from support.findings import judged, served, wrongly_told
from support.rig import Rig
from support.saboteur import STEPS
from support.waiting import eventually

BROKERS = 3
_WORKERS = range(2, 5)
_SESSION = 3  # seconds


class Outcome(NamedTuple):
    faults: Counter
    records: int
    late: int
    scrapes: int
    problems: list
    told: Counter  # the messages of the findings topic, by event


def cluster(folder):
    settings = {"default.replication.factor": BROKERS, "min.insync.replicas": 2}
    return closing(JavaKafka(folder, BROKERS, QUICK | settings))


def run(kafka, folder, seed, faults, *, fenced=True, say=print):
    with closing(Rig(kafka.address, folder, quiet=True)) as rig, ThreadPoolExecutor() as later:
        return Chaos(kafka, rig, later, seed, fenced, say).play(faults)


class Chaos:
    def __init__(self, kafka, rig, later, seed, fenced, say):
        self._kafka, self._rig, self._later = kafka, rig, later
        self._fenced, self._say = fenced, say
        self._seed, self._random = seed, random.Random(seed)
        self._problems = []
        self._repair = later.submit(int)  # of the broker that is down
        self._letters, self._findings = f"{rig.topic}.bad", f"{rig.topic}.findings"
        self._told = Counter()
        self._config = config = rig.folder / "cotail.toml"
        config.write_text(verdict.CONFIG)
        self._flags = (
            *("--config", config, "--dead-letter-topic", self._letters, "--checkpoint-every", "1s"),
            *("--findings-topic", self._findings),
            *("-X", f"session.timeout.ms={_SESSION}000", "-X", "transaction.timeout.ms=8000"),
        )
        eventually(lambda: len(rig.admin.list_topics(timeout=5).brokers) == BROKERS)
        rig.create_input(PARTITIONS)
        self._traffic = Traffic(rig, seed)
        self._traffic.send_backlog()
        self._exporters = [rig.start("exporter", *self._flags) for _ in range(2)]
        self._workers = [self._new_worker() for _ in range(3)]
        for process in (*self._exporters, *self._workers):
            process.ready()

    def play(self, count):
        """It ends early if a count falls or a process exits, since the verdict is then clear."""
        (traffic := self._traffic).start()
        watch, faults = verdict.Watch(self._rig, self._exporters), Counter()
        try:
            for fault in self._schedule(count):
                self._say(f"{time.strftime('%X')} {fault.__name__}: {fault() or 'done'}")
                faults[fault.__name__] += 1
                self._await_progress()
                if problems := watch.problems + self._problems + self._exits():
                    sent = len(traffic.confirmed)
                    return Outcome(faults, sent, 0, watch.scrapes, problems, self._told)
            self._repair.result()
            traffic.stop()
            flows = traffic.stored()
            late = self._judge(flows)
        finally:
            traffic.stop()
            watch.stop()
        problems = watch.problems + self._problems
        return Outcome(faults, len(flows), len(late), watch.scrapes, problems, self._told)

    def _schedule(self, count):
        """In shuffled rounds, so that even a short run has each kind."""
        kinds = [self.freeze, self.kill, self.add, self.remove, self.restart_broker]
        kinds += [self.lag, self.pause, self.cut_off, self.wrong_clock]
        rounds = random.Random(self._seed)
        faults = rounds.sample(kinds, len(kinds)) if self._fenced else [self.freeze] * count
        kinds += [self.freeze, self.kill, self.restart_exporter]
        while len(faults) < count:
            faults += rounds.sample(kinds, len(kinds))
        return faults[:count]

    def kill(self):
        worker = self._take_worker()
        when = self._strike(worker, SIGKILL)
        self._end(worker, SIGKILL)
        return when

    def freeze(self):
        """Until it is evicted and others have gone on, or else for about as long as it may."""
        worker = self._random.choice(self._workers)
        eventually(lambda: self._exits() or worker.status("/readyz") == 200)
        if self._exits():
            return "skipped"
        brief = self._fenced and self._random.random() < 0.25
        when = self._strike(worker, SIGSTOP)
        time.sleep(_SESSION * self._random.uniform(*(0.3, 1.2) if brief else (1.5, 3.5)))
        worker.popen.send_signal(SIGCONT)
        return when

    def add(self):
        if len(self._workers) == max(_WORKERS):
            self._stop(self._take_worker())
        self._workers.append(self._new_worker())

    def remove(self):
        self._stop(self._take_worker())

    def lag(self):
        """It stays until the next such fault. A lag that falls is a burst."""
        self._traffic.main.lag = self._traffic.lesser.lag = lag = self._random.choice([0, 3, 12])
        return f"{lag} s"

    def pause(self):
        until = time.time() + self._random.uniform(2, 12)
        self._traffic.main.paused_until = self._traffic.lesser.paused_until = until

    def cut_off(self):
        self._traffic.lesser.paused_until = time.time() + self._random.uniform(2, 12)

    def wrong_clock(self):
        self._traffic.lesser.wrong_until = time.time() + self._random.uniform(2, 12)

    def restart_exporter(self):
        self._end(self._exporters[at := self._random.randrange(2)], SIGKILL)
        self._exporters[at] = self._rig.start("exporter", *self._flags)

    def restart_broker(self):
        """Other faults go on while it is down. Two down at once would stop Kafka itself."""
        self._repair.result()
        node, how = self._random.randrange(BROKERS), self._random.choice([SIGKILL, SIGTERM])
        self._kafka.stop(node, how)
        self._repair = self._later.submit(self._bring_back, node, self._random.uniform(0, 8))
        return f"node {node}, {how.name}"

    def _bring_back(self, node, pause):
        def in_sync():
            topics = self._rig.admin.list_topics(timeout=5).topics.values()
            return all(len(p.isrs) == BROKERS for t in topics for p in t.partitions.values())

        time.sleep(pause)
        self._kafka.start(node)
        eventually(lambda: self._kafka.listens(node) and in_sync(), 180)

    def _new_worker(self):
        return self._rig.start("worker", *self._flags, hooked=True, fenced=self._fenced)

    def _take_worker(self):
        worker = self._workers.pop(self._random.randrange(len(self._workers)))
        if len(self._workers) < min(_WORKERS):
            self._workers.append(self._new_worker())
        return worker

    def _strike(self, worker, how):
        step = self._random.choice([*STEPS, None]) if self._fenced else STEPS[0]
        if step and worker.strike(step, how, timeout=5):
            return f"in a checkpoint, {step}"
        worker.popen.send_signal(how)
        return "at any moment"

    def _stop(self, worker):
        assert worker.url  # Before that, it has no handler for the signal.
        self._end(worker, SIGTERM)

    def _end(self, process, how):
        """It may have exited by itself just before, which the signal must not hide."""
        process.popen.send_signal(how)
        if process.popen.wait(120) != (0 if how == SIGTERM else -how):
            self._problems.append(_ending(process))

    def _await_progress(self):
        """Briefly, so that a fault often strikes during the recovery from the last."""

        def counted():
            metrics = self._exporters[0].metrics("cotail_window_pairs")
            return metrics.value("window_pairs", pair="size", window="all") or 0

        with suppress(AssertionError, OSError):
            before = counted()
            eventually(lambda: counted() > before, self._random.uniform(0, 6))

    def _exits(self):
        processes = (*self._workers, *self._exporters)
        return [_ending(process) for process in processes if process.popen.poll() is not None]

    def _judge(self, flows):
        sent = time.time()
        for exporter in self._exporters:
            self._rig.await_caught_up(exporter, sent, timeout=120)
        late = verdict.late_records(flows, self._rig.read(self._letters), self._problems)
        from_file, until = verdict.findings_of_a_file(flows, late, self._config)
        for exporter in self._exporters:
            self._problems += verdict.inexact(exporter, flows, late)
            self._problems += verdict.wrong_findings(judged(exporter, until), from_file, late)
        for worker in self._workers:
            self._stop(worker)
        self._check_told(self._rig.read(self._findings))
        return late

    def _check_told(self, messages):
        """Findings go on ending until the last checkpoint, which an exporter has yet to read."""

        def wrong():
            return [*wrongly_told(messages, served(self._exporters[0])["findings"])]

        with suppress(AssertionError):
            eventually(lambda: not wrong(), 30)
        self._problems += wrong()
        self._told.update(json.loads(message.value())["event"] for message in messages)


def _ending(process):
    return f"a process ended with status {process.popen.returncode}: {process.log[-2000:]}"
