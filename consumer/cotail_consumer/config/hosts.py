"""The rollups that `--hosts` adds."""

from cotail_consumer.config.model import Pair, Rule

EVERY = 60

RECEIVERS = Pair("receivers", "sum(bytes)", "distinct(src)", key="dst")
SENDERS = Pair(
    "senders", "sum(bytes)", "distinct(dst, dst_port)", key="src", optional=frozenset({"dst_port"})
)
# A flood from a few sources has few peers, and shows only in its many small flows. Its other tails
# would say again what RECEIVERS says of bytes.
RECEIVER_FLOWS = Pair(
    "receiver_flows", "sum(bytes)", "count()", key="dst", rule=Rule(tails=("low_high",))
)

HOST_PAIRS = {pair.name: pair for pair in (RECEIVERS, SENDERS, RECEIVER_FLOWS)}
