# Made from deploy/prometheus/rules.yml by `make generated`. Do not edit.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: cotail
spec:
  groups:
  - name: cotail.findings
    interval: 10s
    rules:
    - alert: CotailHostUnusual
      expr: max by (job, id, key, severity) (cotail_finding_alert) > 0
      keep_firing_for: 5m
      annotations:
        summary: '{{ with printf "cotail_finding_info{job=%q, id=%q}" $labels.job $labels.id | query -}}
          {{ sortByLabel "severity" . | first | label "severity" | toUpper }}: {{ end -}} {{/* no query
          */ -}} {{ if $labels.key }}{{ printf "%q" $labels.key }}{{ else }}The whole input{{ end }} is
          {{ printf "%.0f" $value }} times beyond its usual'
        description: |-
          {{ with printf "cotail_finding_info{job=%q, id=%q}" $labels.job $labels.id | query -}}
          {{ $info := (sortByLabel "severity" . | first).Labels -}}
          {{ $info.reason }}
          {{ with $info.filter }}filter: {{ . }}
          {{ end -}}
          The whole finding: {{ or $externalLabels.cotail_page (print "http://" $info.instance) }}/findings/{{ $labels.id }}
          {{- else }}{{/* no query */ -}}
          The whole finding is at /findings/{{ $labels.id }} on any exporter.
          {{- end }}
        runbook_url: docs/guides/runbook.md#cotailhostunusual
    - alert: CotailFindingsIncomplete
      expr: |
        (
          1 - max by (job, pair) (cotail_findings_complete)
          unless on (job) cotail:problem{problem!~"unjudged|findings_cut|history_restarted"}
        ) > 0
      for: 15m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: Findings of {{ $labels.pair }} may be absent
        description: The exporter's page and its /findings give the cause and the cure.
        runbook_url: docs/guides/runbook.md#cotailfindingsincomplete
  - name: cotail.dependence
    interval: 1m
    rules:
    - record: cotail:window_complete:chosen
      expr: topk by (job, pair, window) (1, cotail_window_complete)
    - record: cotail:tail_dependence:value
      expr: |
        max by (job, pair, window, key, tail, level) (
          (cotail_tail_dependence or cotail_key_tail_dependence)
          and on (job, instance, pair, window) cotail:window_complete:chosen
        )
    - record: cotail:tail_dependence:low
      expr: |
        max by (job, pair, window, key, tail, level) (
          (cotail_tail_dependence_low or cotail_key_tail_dependence_low)
          and on (job, instance, pair, window) cotail:window_complete:chosen
        )
    - record: cotail:tail_dependence:high
      expr: |
        max by (job, pair, window, key, tail, level) (
          (cotail_tail_dependence_high or cotail_key_tail_dependence_high)
          and on (job, instance, pair, window) cotail:window_complete:chosen
        )
    - record: cotail:tail_dependence:trusted
      expr: |
        cotail:tail_dependence:value{window=~"[0-9]+[smh]"}
        and on (job, pair, window, key, tail, level) (
          (cotail_tail_dependence_tied or cotail_key_tail_dependence_tied) <= 0.5
          and ignoring (tail) (
            cotail_tail_pairs
            or (cotail_key_tail_pairs >= ignoring (level) group_left () 10 * cotail_key_missed_pairs)
          ) >= 50
          and on (job, instance, pair, window) cotail:window_complete:chosen == 1
        )
        unless on (job, pair) cotail_findings{pair=~"receivers|senders|receiver_flows"}
    - record: cotail:tail_dependence:median
      expr: |
        quantile_over_time(0.5, cotail:tail_dependence:trusted[1d])
        and (
          count_over_time(cotail:tail_dependence:trusted{window=~"[0-9]+[sm]"}[1d]) >= 60
          or count_over_time(cotail:tail_dependence:trusted[1d]) >= 360
        )
    - record: cotail:tail_dependence:leeway
      expr: |
        clamp_min(
          3 * (
            quantile_over_time(0.75, cotail:tail_dependence:trusted[1d])
            - quantile_over_time(0.25, cotail:tail_dependence:trusted[1d])
          ),
          0.1
        )
        and cotail:tail_dependence:median
    - record: cotail:tail_dependence:moved
      expr: |
        (
          clamp_min(cotail:tail_dependence:median - cotail:tail_dependence:high, 0)
          + clamp_min(cotail:tail_dependence:low - cotail:tail_dependence:median, 0)
        )
        / cotail:tail_dependence:leeway
        and cotail:tail_dependence:trusted
    - record: cotail:tail_dependence:keys_moved
      expr: count by (job, pair) (max by (job, pair, key) (cotail:tail_dependence:moved{key!=""}) > 1)
    - alert: CotailTailDependenceMoved
      expr: |
        (
          max by (job, pair) (cotail:tail_dependence:moved)
          and max_over_time(cotail:tail_dependence:keys_moved[10m]) > 3
          or on (job, pair) max by (job, pair, key) (cotail:tail_dependence:moved{key!=""})
          and on (job, pair) max_over_time(cotail:tail_dependence:keys_moved[10m])
          or on (job, pair) max by (job, pair) (cotail:tail_dependence:moved)
        ) > 1
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: "{{ $pair := printf \"job=%q, pair=%q\" $labels.job $labels.pair -}} {{ $key := and $labels.key\
          \ (printf \"key=%q\" $labels.key) -}} {{ with printf \"topk(1, cotail:tail_dependence:moved{%s,\
          \ %s})\" $pair $key | query -}} {{ $l := (first .).Labels -}} {{ $of := printf \"{%s, key=%q,\
          \ window=%q, tail=%q, level=%q}\" $pair $l.key $l.window $l.tail $l.level -}} {{ $was := print\
          \ \"cotail:tail_dependence:median\" $of | query | first | value -}} {{ $is := print \"cotail:tail_dependence:value\"\
          \ $of | query | first | value -}} \u03BB of {{ with printf \"cotail_pair_info{%s}\" $pair |\
          \ query }}{{ with (first .).Labels -}} {{ .x }} and {{ .y }}{{ if $l.key }} on {{ .by }}{{ end\
          \ }}{{ end -}} {{ else }}{{ $l.pair }}{{ if $l.key }} on{{ end }}{{ end -}} {{ with $l.key }}\
          \ {{ if match \"^[\\\\w.:/-]+$\" . }}{{ . }}{{ else }}{{ printf \"%q\" . }}{{ end }}{{ end }}\
          \ {{ if lt $is $was }}fell{{ else }}rose{{ end }} from {{ printf \"%.2f to %.2f\" $was $is -}}\
          \ {{ with printf \"ceil(100 * max(cotail_tail_dependence_margin%s or cotail_key_tail_dependence_margin%s))\
          \ / 100\" $of $of | query }} \xB1 {{ first . | value | printf \"%.2f\" }}{{ end }}. {{- else\
          \ }}{{/* no query */ -}} \u03BB of {{ $labels.pair }}{{ with $labels.key }} on {{ printf \"\
          %q\" . }}{{ end }} has left its usual range. {{- end }}"
        description: '{{ $pair := printf "job=%q, pair=%q" $labels.job $labels.pair -}} {{ $key := and
          $labels.key (printf "key=%q" $labels.key) -}} {{ with printf "topk(1, cotail:tail_dependence:moved{%s,
          %s})" $pair $key | query -}} {{ $l := (first .).Labels -}} {{ $of := printf "%s, key=%q, window=%q,
          tail=%q, level=%q" $pair $l.key $l.window $l.tail $l.level -}} {{ $fell := printf "cotail:tail_dependence:value{%s}
          < cotail:tail_dependence:median" $of | query -}} {{ with printf "cotail_tail_cause_info{%s,
          part=~%q}" $of (or (and $fell "x|y") "both") | query -}} {{ first . | label "cause" }} {{ end
          -}} That is in the {{ $l.tail }} tail at level {{ $l.level }}, over {{ $l.window }}. {{ with
          and (not $key) (printf "cotail:tail_dependence:keys_moved{%s}" $pair | query) -}} In all, {{
          first . | value }} keys have moved. {{ end -}} {{ with printf "cotail:window_complete:chosen{%s}"
          $pair | query -}} Who is in the tail: {{ or $externalLabels.cotail_page (first . | label "instance"
          | print "http://") -}} /dependence?pair={{ urlquery $l.pair }}{{ with $l.key }}&key={{ urlquery
          . }}{{ end }}{{ end -}} {{ else }}{{/* no query */ -}} An exporter''s page says by how much,
          and who is in the tail. {{- end }}'
        runbook_url: docs/guides/runbook.md#cotailtaildependencemoved
    - record: cotail:tail_dependence:disarmed
      expr: |
        present_over_time(cotail:tail_dependence:moved{key=""}[1d])
        unless cotail:tail_dependence:moved
    - alert: CotailSeriesDisarmed
      expr: |
        count by (job, pair) (
          cotail:tail_dependence:disarmed
          unless present_over_time(cotail:tail_dependence:disarmed[2h] offset 23h)
          unless on (job) cotail:problem{problem!="history_restarted"}
        ) > 0
      for: 30m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: 'Tails of {{ $labels.pair }} are no longer watched: {{ $value }}'
        description: They have become too thin or too tied, or their window is incomplete. The exporter's
          page says which. If that will last, use a longer --window or a higher --level.
        runbook_url: docs/guides/runbook.md#cotailseriesdisarmed
    - record: cotail:key:busy
      expr: |
        group by (job, pair, window, key) (cotail_key_window_pairs{window=~"[0-9]+[sm]"} >= 50)
    - alert: CotailKeySilent
      expr: |
        group by (job, pair, key) (
          count_over_time(cotail:key:busy[1d]) >= 60
          unless on (job, pair, window, key) cotail_key_window_pairs > 0
          and on (job, pair, window) (
            sum without (key) (cotail_key_window_pairs) == cotail_window_pairs > 0
          )
        ) > 0
      for: 10m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: The key {{ printf "%q" $labels.key }} of {{ $labels.pair }} has fallen silent
        description: If it is a router or a sensor, check its export and the way to the collector.
        runbook_url: docs/guides/runbook.md#cotailkeysilent
  - name: cotail.health
    interval: 1m
    rules:
    - record: cotail:problem
      expr: |
        count by (job, problem, subject, what, cure) (cotail_problem)
        / on (job) group_left () count by (job) (cotail_working) >= 1
    - alert: CotailNotWatching
      expr: |
        cotail:problem{
          problem!~"behind|no_checkpoint|records_missing|records_lost",
          problem!~"unjudged|findings_cut|history_restarted"
        } > 0
      for: 10m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: '{{ $labels.what }}'
        description: '{{ $labels.cure }}'
        runbook_url: docs/guides/runbook.md#cotailnotwatching
    - alert: CotailHistoryRestarted
      expr: |
        group by (job, pair) (
          label_replace(cotail:problem{problem="history_restarted"}, "pair", "$1", "subject", "(.*)")
          or min by (job, pair) (cotail_findings_learning) == 1
          and min by (job, pair) (min_over_time(cotail_findings_learning[1d])) == 0
          and on (job, pair) cotail_findings_complete
        ) > 0
      for: 5m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: The history of {{ $labels.pair }} has started again, so its alert is silent
        description: If a change of settings did it and was not meant, undo it within a week to get the
          history back. Otherwise watch the exporter's page until it has learned.
        runbook_url: docs/guides/runbook.md#cotailhistoryrestarted
    - alert: CotailNoExporter
      expr: |
        (
          max by (job) (0 * cotail_partitions)
          or max by (job) (present_over_time(cotail_partitions[1d]))
          or absent_over_time(cotail_partitions[1d])
        ) > 0
      for: 5m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: No cotail exporter is ready, so no alert on hosts or tail dependence can fire
        description: Check that one runs and is scraped. Its /readyz and its log say what it awaits.
        runbook_url: docs/guides/runbook.md#cotailnoexporter
    - alert: CotailPartitionsStale
      expr: min by (job, topic) (cotail_partitions{state="stale"}) > 0
      for: 5m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: 'Partitions of {{ $labels.topic }} are over a minute behind: {{ $value }}'
        description: Check Kafka and that the workers run. If cotail_lag_offsets grows, add workers.
        runbook_url: docs/guides/runbook.md#cotailpartitionsstale
    - alert: CotailPartitionsMissing
      expr: min by (job, topic) (cotail_partitions{state="missing"}) > 0
      for: 5m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: 'Partitions of {{ $labels.topic }} have no checkpoint: {{ $value }}'
        description: Check that workers run with this --group and --topic, and read their logs.
        runbook_url: docs/guides/runbook.md#cotailpartitionsmissing
    - alert: CotailRecordsRejected
      expr: cotail:problem{problem="records_missing"} > 0
      keep_firing_for: 10m
      labels:
        severity: warning
      annotations:
        summary: '{{ $labels.what }}'
        description: '{{ $labels.cure }}'
        runbook_url: docs/guides/runbook.md#cotailrecordsrejected
    - alert: CotailOffsetsLost
      expr: cotail:problem{problem="records_lost"} > 0
      keep_firing_for: 20m
      labels:
        severity: warning
      annotations:
        summary: '{{ $labels.what }}'
        description: '{{ $labels.cure }}'
        runbook_url: docs/guides/runbook.md#cotailoffsetslost
    - alert: CotailCheckpointsFailing
      expr: |
        sum by (job, instance) (rate(cotail_checkpoints_total{outcome!="committed"}[5m]))
        / (sum by (job, instance) (rate(cotail_checkpoints_total[5m])) > 0) > 0.25
      for: 5m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: Over a quarter of the checkpoints of {{ $labels.instance }} do not commit
        description: Its log gives Kafka's error. Check the brokers, and for workers that keep restarting.
        runbook_url: docs/guides/runbook.md#cotailcheckpointsfailing
