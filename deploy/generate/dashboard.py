"""What the dashboard shows."""

from generate.panels import (
    Json,
    annotation,
    band,
    bars,
    chart,
    colours,
    laid_out,
    override,
    stat,
    style,
    table,
    variable,
    variable_with_default,
    words,
)

_JOB = 'job="$job"'
_PAIR = f'{_JOB}, pair="$pair"'
_WINDOW = f'{_PAIR}, window="$window"'
_LEVEL = f'{_WINDOW}, level="$level"'
_TAIL = f'{_LEVEL}, tail="$tail"'
_KEY = 'key=~"$key"'  # Grafana escapes the key, and "All" matches the series that has none.
_CHOSEN = "and on (job, instance, pair, window) cotail:window_complete:chosen"
_INFO = f"cotail_finding_info{{{_JOB}}}"
_PAGE = {"title": "its page", "url": "http://${__data.fields.exporter}/findings/${__value.raw}"}
_LINKED_ID = override("id", {"custom.width": 160, "links": [_PAGE]})


def dashboard() -> Json:
    main_title = "λ of the $tail tail at level $level, over $window"
    rows = [
        (3, [_verdict(), *_findings_status()]),
        (4, [_problems()]),
        (7, [_findings()]),
        (6, [_ended_findings()]),
        (6, [_moves(), _causes()]),
        (9, [_keys(), _each_key()]),
        (3, _status()),
        (10, [_dependence("$tail", main_title)]),
        (7, [_dependence(tail, tail) for tail in ("upper", "lower", "high_low", "low_high")]),
        (7, [_thresholds("x"), _thresholds("y")]),
        (7, _input_health()),
        (7, _state_health()),
    ]
    panels = list(laid_out(rows))
    (main_chart,) = (panel for panel in panels if panel["title"] == main_title)
    # A reason holds the key, which can be any text, so it must not be read as HTML.
    events = f"group by (id, key, kind, severity, filter) ({_INFO})"
    marks = annotation("Findings", events, "{{kind}}, {{severity}}", ("key", "filter"), main_chart)
    return {
        "uid": "cotail",
        "title": "cotail: findings and tail dependence",  # Before 11.3, not that of its folder.
        "schemaVersion": 39,
        "time": {"from": "now-3h", "to": "now"},
        "refresh": "1m",
        "graphTooltip": 1,
        "templating": {"list": _variables()},
        "annotations": {"list": [marks]},
        "panels": panels,
    }


def _variables() -> list[Json]:
    everything = {"includeAll": True, "allValue": "()"}
    return [
        {"name": "datasource", "type": "datasource", "query": "prometheus"},
        variable("job", "cotail_partitions"),
        variable_with_default("pair", f"cotail_window_pairs{{{_JOB}}}", "size"),
        variable_with_default("window", f"cotail_window_pairs{{{_PAIR}}}", "5m"),
        variable_with_default("tail", f"cotail_tail_dependence{{{_WINDOW}}}", "upper"),
        variable_with_default("level", f"cotail_tail_dependence{{{_WINDOW}}}", "0.01"),
        variable("key", f"cotail_key_window_pairs{{{_WINDOW}}}", "$__all", **everything),
    ]


def _findings() -> Json:
    # Of two findings on one key and signal, only the worse has a cotail_finding_factor.
    factors = (
        f"{_INFO} * on (job, instance, id) group_left () cotail_finding_alert "
        f"or {_INFO} * on (job, instance, pair, key) group_left () cotail_finding_factor"
    )
    severities = {"critical": "red", "warning": "orange", "info": "blue"}
    coloured = {
        "custom.cellOptions": {"type": "color-background"},
        "mappings": [
            {"type": "value", "options": {name: {"color": c} for name, c in severities.items()}}
        ],
    }
    return table(
        "Current findings",
        "Those that go on, or ended within ten minutes. An id links to its page. It needs --hosts.",
        f"topk by (id) (1, max by (id, instance, key, kind, severity, reason, filter) ({factors}))",
        {
            "severity": "severity",
            "kind": "kind",
            "key": "host",
            "Value": "times beyond usual",
            "reason": "what happened",
            "filter": "nfdump filter",
            "id": "id",
            "instance": "exporter",
        },
        override("severity", {"custom.width": 90, **coloured}),
        override("kind", {"custom.width": 90}),
        override("host", {"custom.width": 200}),
        override("times beyond usual", {"custom.width": 160, "decimals": 0}),
        override("what happened", {"custom.inspect": True}),
        override("nfdump filter", {"custom.inspect": True}),
        _LINKED_ID,
    )


def _ended_findings() -> Json:
    last_seen = f"1000 * max_over_time(timestamp({_INFO})[$__range:30s])"
    return table(
        "Findings that have ended",
        "Those of the dashboard's range of time. The exporter's page searches 30 days of them.",
        f"topk by (id) (1, max by (id, instance, key, kind, reason) ({last_seen})) "
        f"unless on (id) {_INFO}",
        {"Value": "current until", "kind": "kind", "key": "host", "reason": "what happened"}
        | {"id": "id", "instance": "exporter"},
        override("current until", {"custom.width": 180, "unit": "dateTimeAsIso"}),
        _LINKED_ID,
    )


def _verdict() -> Json:
    return stat(
        "cotail",
        "It is working if some exporter has no problem.",
        f"max(cotail_working{{{_JOB}}}) or vector(0)",
        **words("may be missing something", "working"),
    )


def _moves() -> Json:
    def series(name: str) -> str:
        return f"cotail:tail_dependence:{name}{{{_JOB}}}"

    farthest = f"topk by (pair, key) (1, {series('moved')} > 1)"
    change = f"{series('value')} - {series('median')} and {farthest}"
    return table(
        "Where λ has moved",
        "For each key, and with no key for the whole input, the series that has moved farthest.",
        f"max by (pair, key, window, tail, level) ({change})",
        {name: name for name in ("pair", "key", "window", "tail", "level")}
        | {"Value": "λ moved by"},
        override("λ moved by", {"decimals": 2}),
    )


def _causes() -> Json:
    return table(
        "Who moved it",
        "Values that lead a part of a tail, by its examples.",
        f"count by (pair, key, cause) (cotail_tail_cause_info{{{_JOB}}} {_CHOSEN})",
        {"pair": "pair", "key": "key", "cause": "cause", "Value": "series"},
        override("cause", {"custom.inspect": True}),
    )


def _each_key() -> Json:
    return chart(
        "λ of each key",
        "Choose one as the variable `key` to see its usual range, and where its tails begin.",
        {"{{key}}": f'cotail:tail_dependence:value{{{_TAIL}, key!=""}}'},
        min=0,
        max=1,
        decimals=2,
    )


def _problems() -> Json:
    return table(
        "Problems",
        "Why cotail may miss something now. With none, it is working.",
        f"count by (what, cure) (cotail_problem{{{_JOB}}})",
        {"what": "what is wrong", "cure": "what to do", "Value": "exporters"},
    )


def _findings_status() -> list[Json]:
    learning = f"cotail_findings_learning{{{_JOB}}}"
    return [
        stat(
            "Findings",
            "If they are incomplete, the table of problems says why.",
            f"min(max by (pair) (cotail_findings_complete{{{_JOB}}})) or vector(0)",
            **words("incomplete", "complete"),
        ),
        stat(
            "Alert on hosts",
            "A signal is silent until its history spans 24 periods, which is a day by default.",
            f"1 - (min({learning}) + max({learning})) / 2",
            **words("learning", "armed", half="partly armed"),
        ),
    ]


def _status() -> list[Json]:
    def own(name: str, labels: str) -> str:
        either = f"cotail_{name}{{{labels}, {_KEY}}} or cotail_key_{name}{{{labels}, {_KEY}}}"
        return f"max(({either}) {_CHOSEN})"

    return [
        stat(
            "Window",
            "An incomplete window may lack pairs, and raises no alert.",
            f"max(cotail_window_complete{{{_WINDOW}}}) or vector(0)",
            **words("incomplete", "complete"),
        ),
        stat(
            "Alert on λ",
            "It is armed when the window is complete, the tail is thick and not decided by ties, "
            "few of a key's pairs are missed, and there is enough history.",
            f"count(cotail:tail_dependence:moved{{{_TAIL}, {_KEY}}}) or vector(0)",
            **words("not armed", "armed"),
        ),
        stat(
            "Pairs in the tail",
            "With fewer than 50, λ is too noisy to alert on.",
            own("tail_pairs", _LEVEL),
            unit="short",
            **colours("orange", "green", 50),
        ),
        stat(
            "Decided by ties",
            "Above a half, the tail is a lottery among equal values.",
            own("tail_dependence_tied", _TAIL),
            unit="percentunit",
            **colours("green", "orange", 0.5),
        ),
    ]


def _dependence(tail: str, title: str) -> Json:
    def series(name: str) -> str:
        return f'cotail:tail_dependence:{name}{{{_LEVEL}, tail="{tail}", {_KEY}}}'

    labels = f'{_LEVEL}, tail="{tail}", {_KEY}'
    either = (f"cotail_{of}tail_dependence_margin{{{labels}}}" for of in ("", "key_"))
    margin = f"on () max(({' or '.join(either)}) {_CHOSEN})"
    return chart(
        title,
        "The share of the most extreme x whose y is as extreme. The blue band is its margin for "
        "noise. The alert fires when λ has left the grey one.",
        {
            "usual from": f"clamp_min({series('median')} - {series('leeway')}, 0)",
            "usual to": f"clamp_max({series('median')} + {series('leeway')}, 1)",
            "at least": f"clamp_min({series('value')} - {margin}, 0)",
            "at most": f"clamp_max({series('value')} + {margin}, 1)",
            "λ": series("value"),
        },
        *band("usual from", "usual to", "#8e8e8e", 15),
        *band("at least", "at most", "blue", 35),
        style("λ", "blue", lineWidth=2),
        min=0,
        max=1,
        decimals=2,
    )


def _keys() -> Json:
    return bars(
        "Keys by how far they have moved",
        "From a key's median to its interval, in half-widths of its usual range. Past 1 the alert "
        "fires. A key that is not armed is not listed.",
        "key",
        f'sort_desc(topk(15, cotail:tail_dependence:moved{{{_TAIL}, key!=""}}))',
        min=0,
        decimals=2,
        **colours("green", "red", 1),
    )


def _thresholds(axis: str) -> Json:
    labels = f'{_LEVEL}, {_KEY}, axis="{axis}"'
    either = f"cotail_tail_threshold{{{labels}}} or cotail_key_tail_threshold{{{labels}}}"
    return chart(
        f"Where the tails of {axis} begin",
        "In the data's units. Search your flows beyond these values.",
        {"{{side}}": f"max by (side) (({either}) {_CHOSEN})"},
        unit="short",
        custom={"scaleDistribution": {"type": "symlog", "log": 10}},
    )


def _rate(counter: str, by: str, labels: str = _JOB) -> str:
    return f"sum by ({by}) (rate(cotail_{counter}{{{labels}}}[$__rate_interval]))"


def _input_health() -> list[Json]:
    return [
        chart(
            "Records a second",
            "Read by all workers, good or bad.",
            {"{{topic}}": _rate("records_total", "topic")},
            unit="short",
        ),
        chart(
            "Rejected a second",
            "Records that gave no pair, by cause; those with an odd time; and offsets deleted "
            "before they were read.",
            {
                "{{reason}}": f"{_rate('rejected_records_total', 'reason', _PAIR)} > 0",
                "time {{kind}}": _rate("odd_times_total", "kind"),
                "lost from {{topic}}": _rate("lost_offsets_total", "topic"),
            },
            unit="short",
        ),
        chart(
            "Lag",
            "Offsets not yet read.",
            {"{{topic}}": f"sum by (topic) (cotail_lag_offsets{{{_JOB}}})"},
            unit="short",
        ),
    ]


def _state_health() -> list[Json]:
    durations = _rate("checkpoint_duration_seconds_bucket", "le")
    return [
        chart(
            "Partitions",
            "A stale one was last caught up over a minute ago. A missing one has no checkpoint.",
            {"{{state}}": f"sum by (state) (max by (topic, state) (cotail_partitions{{{_JOB}}}))"},
            style("current", "green"),
            style("stale", "orange"),
            style("missing", "red"),
            decimals=0,
        ),
        chart(
            "Checkpoints a second",
            "A few are aborted in each rebalance.",
            {"{{outcome}}": _rate("checkpoints_total", "outcome")},
        ),
        chart(
            "Delay",
            "All that was in Kafka this long ago is counted.",
            {
                "age of the data": f"time() - max(cotail_caught_up_timestamp_seconds{{{_JOB}}})",
                "slowest 1% of checkpoints": f"histogram_quantile(0.99, {durations})",
            },
            unit="s",
        ),
    ]
