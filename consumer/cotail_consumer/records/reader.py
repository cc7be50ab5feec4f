"""Reads records as some pairs need them. Every command reads through one of these."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from cotail_consumer.config.model import Pair, Syntax
from cotail_consumer.config.presets import Preset, amended
from cotail_consumer.errors import ConfigError, MissingExtra
from cotail_consumer.records.batch import Batch
from cotail_consumer.records.decoder import Decoder
from cotail_consumer.records.fields import Fields
from cotail_consumer.records.flow_memory import FlowMemory
from cotail_consumer.records.tables.decoder import CsvDecoder
from cotail_consumer.records.text.decoder import TextDecoder
from cotail_consumer.records.wanted import Wanted


class Reader:
    def __init__(
        self,
        syntax: Syntax,
        pairs: Sequence[Pair],
        preset: Preset | None = None,
        *,
        also: Iterable[str] = (),
        spelling: Callable[[str], str] = str,
        topic: str = "",
    ) -> None:
        """It reads the pairs' fields and those named in `also`, by default with the pairs' preset.

        `spelling` gives the name that a file has in place of the one asked for.
        """
        self.syntax = syntax
        self.preset = preset or pairs[0].meanings
        self.wanted = Wanted.by(pairs, self.preset, also).also_as(spelling)
        self._meanings = amended(self.preset, pairs[0].own_fields if pairs else ())
        self._scaled = any(pair.scaled for pair in pairs)
        self._spelling = spelling
        self.topic = topic

    @cached_property
    def decoder(self) -> Decoder:
        return decoder_for(self.syntax, self._meanings, self.wanted, self.topic)

    def read(self, values: Sequence[bytes | None], memory: FlowMemory | None = None) -> Fields:
        """Without the `memory` of earlier batches, only this batch's repeats are seen."""
        return self.fields(self.decoder.decode(values), memory or FlowMemory(is_whole=False))

    def fields(self, batch: Batch, memory: FlowMemory) -> Fields:
        order = self.syntax.date_order
        return Fields(
            batch,
            self._meanings,
            order,
            self._spelling,
            memory,
            scaled=self._scaled,
            topic=self.topic,
        )


def decoder_for(syntax: Syntax, preset: Preset, wanted: Wanted, topic: str = "") -> Decoder:
    """Those that need an extra are loaded only when they are asked for."""
    if syntax.unwrap and syntax.format in ("csv", "protobuf", "avro"):
        raise ConfigError(
            f"--unwrap opens JSON, and does nothing for --format {syntax.format}. Leave one out."
        )
    match syntax.format:
        case "csv":
            return CsvDecoder(syntax, preset)
        case "protobuf":
            with needing("protobuf"):
                from cotail_consumer.records.protobuf.decoder import ProtobufDecoder
            return ProtobufDecoder(syntax, wanted.fields)
        case "avro":
            with needing("avro"):
                from cotail_consumer.records.avro.decoder import AvroDecoder
            return AvroDecoder(syntax, wanted.fields, topic)
        case None if syntax.schema or syntax.schema_registry:
            raise ConfigError(
                "--schema and --schema-registry do nothing for text, which a topic holds by "
                "default. Give --format protobuf or avro."
            )
    return TextDecoder(syntax, preset, wanted)


@contextmanager
def needing(extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise MissingExtra(f"reading {extra}", extra) from None
