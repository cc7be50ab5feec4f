"""The `cotail` command."""

from collections import UserDict
from importlib import import_module
from typing import Any

import click

from cotail_consumer.errors import Failure

_MODULES = {
    **{name: name for name in ("demo", "findings", "analyze", "check", "reset")},
    **dict.fromkeys(("run", "worker", "exporter"), "serving"),
    **dict.fromkeys(("replay", "generate"), "sending"),
}


class _OnDemand(UserDict[str, Any]):
    """Imports a command when it is asked for. Importing all would slow a short run by a fifth."""

    def __getitem__(self, name: str) -> Any:
        return getattr(import_module(f"{__name__}.{self.data[name]}"), name)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except Failure as failure:
            click.echo(f"Error: {failure}", err=True)
            ctx.exit(failure.exit_status)


@click.group(
    cls=_Commands,
    commands=_OnDemand(_MODULES),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="cotail")
def main() -> None:
    """Find the unusual hosts in flow records, and tell whether extremes come together.

    Start with `cotail findings FILE`, or with `cotail demo`.
    """
