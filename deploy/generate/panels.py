"""The few parts of Grafana's dashboard JSON that cotail uses."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Json = dict[str, Any]

_SOURCE = {"type": "prometheus", "uid": "${datasource}"}
_GRID_WIDTH = 24


def chart(
    title: str, about: str, queries: Mapping[str, str], *overrides: Json, **field: Any
) -> Json:
    """`queries` are by their legend."""
    return _panel("timeseries", title, about, queries, field, overrides, instant=False) | {
        "interval": "1m",  # that of the recording rules
        "options": {"tooltip": {"mode": "multi"}},
    }


def stat(title: str, about: str, query: str, **field: Any) -> Json:
    return _panel("stat", title, about, {title: query}, field, (), instant=True)


def bars(title: str, about: str, legend: str, query: str, **field: Any) -> Json:
    options = {"orientation": "horizontal", "displayMode": "basic", "namePlacement": "left"}
    field |= {"displayName": f"${{__field.labels.{legend}}}"}  # Or a lone bar has no name.
    panel = _panel("bargauge", title, about, {f"{{{{{legend}}}}}": query}, field, (), instant=True)
    return panel | {"options": options}


def table(title: str, about: str, query: str, columns: Mapping[str, str], *overrides: Json) -> Json:
    """`columns` gives the heading of each label, and of the "Value" that the rows are sorted by."""
    panel = _panel("table", title, about, {"": query}, {"noValue": "None"}, overrides, instant=True)
    panel["targets"][0]["format"] = "table"
    arrangement = {
        "excludeByName": {"Time": True},
        "indexByName": {name: place for place, name in enumerate(columns)},
        "renameByName": columns,
    }
    return panel | {
        "transformations": [{"id": "organize", "options": arrangement}],
        "options": {"sortBy": [{"displayName": columns["Value"], "desc": True}]},
    }


def override(field: str, properties: Json) -> Json:
    return {
        "matcher": {"id": "byName", "options": field},
        "properties": [{"id": name, "value": value} for name, value in properties.items()],
    }


def annotation(name: str, query: str, text: str, tags: Sequence[str], panel: Json) -> Json:
    """Marks on one chart. Grafana reads `text` as HTML, and a tag as plain text."""
    return {
        "name": name,
        "datasource": _SOURCE,
        "enable": True,
        "iconColor": "red",
        "expr": query,
        "step": "30s",
        "textFormat": text,
        "tagKeys": ",".join(tags),
        "filter": {"exclude": False, "ids": [panel["id"]]},
    }


def style(legend: str, colour: str, **custom: Any) -> Json:
    properties = {"color": {"mode": "fixed", "fixedColor": colour}}
    properties |= {f"custom.{name}": value for name, value in custom.items()}
    return override(legend, properties)


def band(low: str, high: str, colour: str, opacity: int) -> tuple[Json, Json]:
    filled = style(high, colour, lineWidth=0, fillBelowTo=low, fillOpacity=opacity)
    return style(low, colour, lineWidth=0), filled


def colours(first: str, then: str, at: float) -> Json:
    steps = [{"color": first, "value": None}, {"color": then, "value": at}]
    return {"color": {"mode": "thresholds"}, "thresholds": {"mode": "absolute", "steps": steps}}


def words(no: str, yes: str, half: str = "") -> Json:
    texts = {
        value: {"text": text} for value, text in (("0", no), ("0.5", half), ("1", yes)) if text
    }
    return {"mappings": [{"type": "value", "options": texts}], **colours("orange", "green", 1)}


def variable(label: str, series: str, first: str = "", **more: Any) -> Json:
    return {
        "name": label,
        "type": "query",
        "datasource": _SOURCE,
        "query": f"label_values({series}, {label})",
        "refresh": 2,  # when the time range changes
        "sort": 1,
        "current": {"text": first, "value": first} if first else {},
        **more,
    }


def variable_with_default(label: str, series: str, default: str) -> Json:
    """Grafana forgets a value that is no option, so with no data the default is the only one."""
    query = (
        f"count by ({label}) (last_over_time({series}[$__range])) "
        f'or on () label_replace(vector(1), "{label}", "{default}", "", "")'
    )
    regex = f'/{label}="([^"]*)"/'
    return variable(label, series, default, query=f"query_result({query})", regex=regex)


def laid_out(rows: Sequence[tuple[int, Sequence[Json]]]) -> Iterator[Json]:
    """Each row is its height and its panels, which share the width evenly."""
    top = 0
    for number, (height, panels) in enumerate(rows):
        width = _GRID_WIDTH // len(panels)
        for place, panel in enumerate(panels):
            position = {"x": place * width, "y": top, "w": width, "h": height}
            yield {"id": 10 * number + place + 1, "gridPos": position, **panel}
        top += height


def _panel(
    kind: str,
    title: str,
    about: str,
    queries: Mapping[str, str],
    field: Json,
    overrides: Sequence[Json],
    *,
    instant: bool,
) -> Json:
    when = {"instant": instant, "range": not instant}
    return {
        "type": kind,
        "title": title,
        "description": about,
        "datasource": _SOURCE,
        "targets": [
            {"refId": chr(ord("A") + at), "expr": query, "legendFormat": legend, **when}
            for at, (legend, query) in enumerate(queries.items())
        ],
        "fieldConfig": {"defaults": field, "overrides": list(overrides)},
    }
