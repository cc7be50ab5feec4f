# Made from deploy/prometheus/rules.yml by `make generated`. Do not edit.
apiVersion: 1
groups:
- name: cotail.findings
  folder: cotail
  interval: 10s
  rules:
  - uid: CotailHostUnusual
    title: CotailHostUnusual
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (job, id, key, severity) (cotail_finding_alert)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 0s
    keepFiringFor: 5m
    missing_series_evals_to_resolve: 30
    noDataState: OK
    execErrState: Error
    labels: {}
    annotations:
      summary: '{{ if $labels.key }}{{ printf "%q" $labels.key }}{{ else }}The whole input{{ end }} is
        {{ printf "%.0f" $values.A.Value }} times beyond its usual'
      description: The whole finding is at /findings/{{ $labels.id }} on any exporter.
      runbook_url: docs/guides/runbook.md#cotailhostunusual
  - uid: CotailFindingsIncomplete
    title: CotailFindingsIncomplete
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: |-
          (
            1 - max by (job, pair) (cotail_findings_complete)
            unless on (job) cotail:problem{problem!~"unjudged|findings_cut|history_restarted"}
          )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 15m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 12
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: Findings of {{ $labels.pair }} may be absent
      description: The exporter's page and its /findings give the cause and the cure.
      runbook_url: docs/guides/runbook.md#cotailfindingsincomplete
- name: cotail.dependence
  folder: cotail
  interval: 1m
  rules:
  - uid: CotailTailDependenceMoved
    title: CotailTailDependenceMoved
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: |-
          (
            max by (job, pair) (cotail:tail_dependence:moved)
            and max_over_time(cotail:tail_dependence:keys_moved[10m]) > 3
            or on (job, pair) max by (job, pair, key) (cotail:tail_dependence:moved{key!=""})
            and on (job, pair) max_over_time(cotail:tail_dependence:keys_moved[10m])
            or on (job, pair) max by (job, pair) (cotail:tail_dependence:moved)
          )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 1.0
    for: 2m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 2
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: "\u03BB of {{ $labels.pair }}{{ with $labels.key }} on {{ printf \"%q\" . }}{{ end }} has\
        \ left its usual range."
      description: An exporter's page says by how much, and who is in the tail.
      runbook_url: docs/guides/runbook.md#cotailtaildependencemoved
  - uid: CotailSeriesDisarmed
    title: CotailSeriesDisarmed
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: |-
          count by (job, pair) (
            cotail:tail_dependence:disarmed
            unless present_over_time(cotail:tail_dependence:disarmed[2h] offset 23h)
            unless on (job) cotail:problem{problem!="history_restarted"}
          )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 30m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 2
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: 'Tails of {{ $labels.pair }} are no longer watched: {{ $values.A.Value }}'
      description: They have become too thin or too tied, or their window is incomplete. The exporter's
        page says which. If that will last, use a longer --window or a higher --level.
      runbook_url: docs/guides/runbook.md#cotailseriesdisarmed
  - uid: CotailKeySilent
    title: CotailKeySilent
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: |-
          group by (job, pair, key) (
            count_over_time(cotail:key:busy[1d]) >= 60
            unless on (job, pair, window, key) cotail_key_window_pairs > 0
            and on (job, pair, window) (
              sum without (key) (cotail_key_window_pairs) == cotail_window_pairs > 0
            )
          )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 10m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 2
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: The key {{ printf "%q" $labels.key }} of {{ $labels.pair }} has fallen silent
      description: If it is a router or a sensor, check its export and the way to the collector.
      runbook_url: docs/guides/runbook.md#cotailkeysilent
- name: cotail.health
  folder: cotail
  interval: 1m
  rules:
  - uid: CotailNotWatching
    title: CotailNotWatching
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: |-
          cotail:problem{
            problem!~"behind|no_checkpoint|records_missing|records_lost",
            problem!~"unjudged|findings_cut|history_restarted"
          }
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 10m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 2
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.what }}'
      description: '{{ $labels.cure }}'
      runbook_url: docs/guides/runbook.md#cotailnotwatching
  - uid: CotailHistoryRestarted
    title: CotailHistoryRestarted
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: |-
          group by (job, pair) (
            label_replace(cotail:problem{problem="history_restarted"}, "pair", "$1", "subject", "(.*)")
            or min by (job, pair) (cotail_findings_learning) == 1
            and min by (job, pair) (min_over_time(cotail_findings_learning[1d])) == 0
            and on (job, pair) cotail_findings_complete
          )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 5m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 2
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: The history of {{ $labels.pair }} has started again, so its alert is silent
      description: If a change of settings did it and was not meant, undo it within a week to get the
        history back. Otherwise watch the exporter's page until it has learned.
      runbook_url: docs/guides/runbook.md#cotailhistoryrestarted
  - uid: CotailNoExporter
    title: CotailNoExporter
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: |-
          (
            max by (job) (0 * cotail_partitions)
            or max by (job) (present_over_time(cotail_partitions[1d]))
            or absent_over_time(cotail_partitions[1d])
          )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 5m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 2
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
    annotations:
      summary: No cotail exporter is ready, so no alert on hosts or tail dependence can fire
      description: Check that one runs and is scraped. Its /readyz and its log say what it awaits.
      runbook_url: docs/guides/runbook.md#cotailnoexporter
  - uid: CotailPartitionsStale
    title: CotailPartitionsStale
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: min by (job, topic) (cotail_partitions{state="stale"})
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 5m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 2
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
    annotations:
      summary: 'Partitions of {{ $labels.topic }} are over a minute behind: {{ $values.A.Value }}'
      description: Check Kafka and that the workers run. If cotail_lag_offsets grows, add workers.
      runbook_url: docs/guides/runbook.md#cotailpartitionsstale
  - uid: CotailPartitionsMissing
    title: CotailPartitionsMissing
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: min by (job, topic) (cotail_partitions{state="missing"})
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 5m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 2
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
    annotations:
      summary: 'Partitions of {{ $labels.topic }} have no checkpoint: {{ $values.A.Value }}'
      description: Check that workers run with this --group and --topic, and read their logs.
      runbook_url: docs/guides/runbook.md#cotailpartitionsmissing
  - uid: CotailRecordsRejected
    title: CotailRecordsRejected
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: cotail:problem{problem="records_missing"}
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 0s
    keepFiringFor: 10m
    missing_series_evals_to_resolve: 10
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.what }}'
      description: '{{ $labels.cure }}'
      runbook_url: docs/guides/runbook.md#cotailrecordsrejected
  - uid: CotailOffsetsLost
    title: CotailOffsetsLost
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: cotail:problem{problem="records_lost"}
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.0
    for: 0s
    keepFiringFor: 20m
    missing_series_evals_to_resolve: 20
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.what }}'
      description: '{{ $labels.cure }}'
      runbook_url: docs/guides/runbook.md#cotailoffsetslost
  - uid: CotailCheckpointsFailing
    title: CotailCheckpointsFailing
    condition: B
    data:
    - refId: A
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: |-
          sum by (job, instance) (rate(cotail_checkpoints_total{outcome!="committed"}[5m]))
          / (sum by (job, instance) (rate(cotail_checkpoints_total[5m])) > 0)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.25
    for: 5m
    keepFiringFor: 2m
    missing_series_evals_to_resolve: 2
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: Over a quarter of the checkpoints of {{ $labels.instance }} do not commit
      description: Its log gives Kafka's error. Check the brokers, and for workers that keep restarting.
      runbook_url: docs/guides/runbook.md#cotailcheckpointsfailing
