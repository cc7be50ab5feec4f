"""What `cotail findings` prints."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from cotail_consumer.logs import printable
from cotail_consumer.report import finding_words as words
from cotail_consumer.report.findings import Findings
from cotail_consumer.report.story import Story
from cotail_consumer.report.terminal.layout import glossary

_MOST_SHOWN = 20
_COLOURS = {"critical": "bold red", "warning": "bold yellow", "info": "bold"}


def paragraphs(result: Findings) -> Iterator[RenderableType]:
    shown = result.stories[:_MOST_SHOWN]
    yield from map(_told, shown)
    if more := len(result.stories) - len(shown):
        yield Text(f"There are {more:,} more, and none is worse. --json lists all.", "yellow")
    if marks := {mark for story in shown for mark in story.caveats}:
        yield glossary({m: Text(text) for m, text in words.CAVEATS.items() if m in marks}, "dim")
    sources = "".join(f"\n{printable(line)}" for line in result.sources[:_MOST_SHOWN])
    if more := len(result.sources[_MOST_SHOWN:]):
        sources += f"\nand {more:,} more files"
    yield Text.assemble((result.tally, "bold"), result.remarks, (sources, "dim"))


def _told(story: Story) -> Text:
    """The terminal folds its lines, so that a filter can be copied whole."""
    severity = story.hit.severity
    lines = [
        Text.assemble(
            (severity.upper(), _COLOURS[severity]), "  ", (story.title, "bold"), f", {story.when}"
        ),
        Text(story.sentence),
        *([Text(f"filter: {story.filters['nfdump']}")] if story.filters else []),
        Text(", ".join([f"{words.times(story.hit.factor)} beyond usual", *story.caveats]), "dim"),
    ]
    return Text("\n", no_wrap=True).join(lines)
