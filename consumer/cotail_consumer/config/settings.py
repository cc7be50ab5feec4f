"""Every setting, once: its key in the file, its flag, its variable and its parser."""

from collections.abc import Callable
from dataclasses import dataclass

from cotail_consumer.config import values
from cotail_consumer.config.aggregates import FORMS
from cotail_consumer.config.model import TAILS
from cotail_consumer.config.presets import PRESETS

FORMATS = ("json", "csv", "key-value", "protobuf", "avro")
LOG_LEVELS = ("debug", "info", "warning", "error")


@dataclass(frozen=True)
class Setting:
    section: str
    key: str
    parse: Callable[[object], object]
    flag: str | None = None
    metavar: str = ""  # A flag with none takes no value.
    help: str = ""
    repeatable: bool = False
    secret: bool = False
    negation: str | None = None  # the flag that turns off what is on by default


def variable_for(flag: str) -> str:
    return "COTAIL_" + flag.removeprefix("--").upper().replace("-", "_")


# fmt: off
SETTINGS = (
    Setting("input", "topics", values.several(values.kafka_name), "--topic", "NAME",
            "A topic of flow records.", repeatable=True),
    Setting("input", "group", values.kafka_name, "--group", "NAME",
            "The consumer group. Its state is in the topic NAME.state."),
    Setting("input", "msk_region", values.region, "--msk-region", "REGION",
            "Log in to Amazon MSK in this region with IAM, as the process's AWS identity."),
    Setting("input", "preset", values.choice(*PRESETS, "none"), "--preset", "NAME",
            f"Give a collector's fields their common names: {', '.join(PRESETS)}, or none."),
    Setting("input", "fields", values.own_fields, "--field", "COMMON=OWN",
            "Give a field of your records a common name, as in src=sIP, on top of any preset.",
            repeatable=True),
    Setting("input", "format", values.choice(*FORMATS), "--format", "|".join(FORMATS),
            "How records are encoded. By default a topic holds JSON, key=value text or the "
            "preset's rows, and a file shows its own."),
    Setting("input", "unwrap", values.several(values.field_name), "--unwrap", "FIELD",
            "A field that holds the records, as a list or as text. Those of the usual shippers "
            "need no naming; `none` leaves them closed.", repeatable=True),
    Setting("input", "scale_sampled", values.switch, "--scale-sampled", "",
            "Multiply bytes and packets by each record's sampling_rate.  [default: on]",
            negation="--no-scale-sampled"),
    Setting("input", "columns", values.columns, "--columns", "A,B,...",
            "The names of the columns, for CSV with no header."),
    Setting("input", "delimiter", values.delimiter, "--delimiter", "CHAR|tab|space",
            "What stands between the cells of CSV."),
    Setting("input", "decimal", values.decimal_mark, "--decimal", "point|comma",
            "The decimal mark of CSV. The other of the two then separates thousands."),
    Setting("input", "date_order", values.choice("dmy", "mdy"), "--date-order", "dmy|mdy",
            "Whether the day or the month comes first in a date such as 01/02/2026."),
    Setting("input", "encoding", values.encoding, "--encoding", "NAME",
            "The character set of a file, or of text on a topic, such as cp1251."),
    Setting("input", "schema", values.path, "--schema", "FILE",
            "An Avro schema, or a protobuf descriptor set. Without one, protobuf is goflow2's."),
    Setting("input", "message_type", values.text, "--message-type", "NAME",
            "Which message of the descriptor set a record is."),
    Setting("input", "schema_registry", values.registry, "--schema-registry", "URL",
            "Where to look up the schemas of Avro on a topic.", secret=True),
    Setting("input", "dead_letter_topic", values.kafka_name, "--dead-letter-topic", "NAME",
            "Copy each message that has a rejected record to this topic."),
    Setting("input", "start", values.choice("earliest", "latest"), "--start", "earliest|latest",
            "Where the group reads from, on its very first start."),
    Setting("input", "time", values.field_name, "--time", "FIELD",
            "The field with a record's time, in place of the Kafka timestamp or a file's `time`."),
    Setting("input", "checkpoint_every", values.duration, "--checkpoint-every", "DURATION",
            "How often a worker stores its summaries, and so how fresh the metrics are."),
    Setting("input", "hosts", values.switch, "--hosts", "",
            "Watch every host, for floods, scans and bulk transfers."),
    Setting("pair", "name", values.text),
    Setting("pair", "topic", values.several(values.kafka_name)),
    Setting("pair", "x", values.field_name, "--x", "FIELD",
            "The first quantity: a field's name, or a dotted path. With --every, one of "
            f"{FORMS}."),
    Setting("pair", "y", values.field_name, "--y", "FIELD",
            "The second quantity."),
    Setting("pair", "every", values.milliseconds, "--every", "DURATION",
            "Make one pair of all the records in each bucket of time this long."),
    Setting("pair", "grace", values.milliseconds, "--grace", "DURATION",
            "How long a bucket waits for records on a topic. In a file none is late."),
    Setting("pair", "key", values.key, "--key", "FIELD",
            "Also report each value of this field apart, or of several, as in src,dst. dst/24 is "
            "an address's prefix, and @key the Kafka message's key."),
    Setting("pair", "max_keys", values.count, "--max-keys", "N",
            "How many of the busiest keys to report."),
    Setting("pair", "where", values.where, "--where", "FIELD=VALUE",
            "Keep only the records with this value, or with an address in this range. In place of "
            "= there may be !=, <, <=, > or >=.",
            repeatable=True),
    Setting("pair", "epsilon", values.fraction, "--epsilon", "EPS",
            "The accuracy: an interval is at most 4 times this wide."),
    Setting("pair", "describe", values.described, "--describe", "FIELD",
            "A field by which to say who is in a tail. With `none`, no example is kept.",
            repeatable=True),
    Setting("pair", "findings", values.switch, "--findings", "",
            "Judge each key of a rollup against its history."),
    Setting("pair", "factor", values.factor, "--factor", "N",
            "How many times beyond the usual a key must go to be a finding."),
    Setting("pair", "others", values.others, "--others", "N",
            "What this many other keys have done is usual for all."),
    Setting("pair", "period", values.milliseconds, "--period", "DURATION",
            "What a key has done in three such periods is usual for it."),
    Setting("pair", "history", values.milliseconds, "--history", "DURATION",
            "How far back to look for what is usual."),
    Setting("pair", "tails", values.several(values.choice(*TAILS)), "--tail", "NAME",
            "A tail to report, or for findings to look in: upper is high x and y, lower is low x "
            "and y, low_high is low x and high y, and high_low the reverse.", repeatable=True),
    Setting("findings", "network", values.several(values.address_range), "--network", "CIDR",
            "Our own addresses. A finding is filed under our end, and a scan from outside does "
            "not alert.", repeatable=True),
    Setting("findings", "ignore", values.several(values.address_range), "--ignore", "CIDR",
            "Addresses whose findings are listed, but neither alert nor set the standard.",
            repeatable=True),
    Setting("findings", "floors", values.floors),
    Setting("findings", "findings_topic", values.kafka_name, "--findings-topic", "NAME",
            "Write each finding's start, changes and end to this topic, as JSON."),
    Setting("report", "windows", values.several(values.window), "--window", "DURATION|all",
            "A stretch of time to report, up to now.", repeatable=True),
    Setting("report", "levels", values.several(values.fraction), "--level", "SHARE",
            "The size of a tail, as a share of the pairs.", repeatable=True),
    Setting("report", "listen", values.address, "--listen", "HOST:PORT",
            "Where to serve HTTP: by default 127.0.0.1, on port 9764, or 9765 for a lone worker. "
            "Port 0 picks a free one."),
    Setting("report", "allow_hosts", values.several(values.host_name), "--allow-host", "NAME",
            "A host name by which HTTP clients may ask, as behind a proxy.", repeatable=True),
    Setting("report", "log_level", values.choice(*LOG_LEVELS), "--log-level", "|".join(LOG_LEVELS),
            "The least that the service logs."),
    Setting("report", "log_format", values.choice("text", "json"), "--log-format", "text|json",
            "With json, each line of the log is an object."),
)
# fmt: on

FOR_PAIRS_TOO = ("windows", "levels")  # A [[pair]] may have its own.
BY_KEY = {setting.key: setting for setting in SETTINGS}
NEGATIONS = {setting.flag: setting.negation for setting in SETTINGS if setting.negation}
