# One Prometheus job is one deployment, however many workers it has.
#
# increase() cannot see what a new process counted before its first scrape. So each rule on a
# counter takes the counter itself while the process is younger than the rule's window.
groups:
  - name: barwatch-service
    rules:
      - alert: BarwatchDown
        expr: up{job=~"barwatch.*"} == 0 or absent(up{job=~"barwatch.*"})
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: barwatch cannot be scraped
          runbook: docs/runbook.md#barwatchdown
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchdown'

      - alert: BarwatchCrashLoop
        # A process that is scraped now and then keeps BarwatchDown from firing.
        expr: changes(barwatch_process_start_time_seconds[30m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
          runbook: docs/runbook.md#barwatchcrashloop
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchcrashloop'

      - alert: BarwatchReloadFailed
        expr: barwatch_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new settings, and runs on the old ones"
          runbook: docs/runbook.md#barwatchreloadfailed
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchreloadfailed'

      - alert: BarwatchStuck
        # The loop's timestamp is 0 until its first turn.
        expr: |
          time() - (barwatch_loop_timestamp_seconds > 0 or barwatch_process_start_time_seconds) > 300
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The run loop of {{ $labels.instance }} has stopped turning
          runbook: docs/runbook.md#barwatchstuck
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchstuck'

      - alert: BarwatchNotReady
        expr: barwatch_ready == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is still waiting for Kafka or for its state"
          runbook: docs/runbook.md#barwatchnotready
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchnotready'

      - alert: BarwatchLagging
        expr: barwatch_behind_seconds > 900
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been behind its input for over 15 minutes"
          runbook: docs/runbook.md#barwatchlagging
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchlagging'

      - alert: BarwatchInputStalled
        expr: max by (job, partition) (barwatch_kafka_stalled_seconds) > 300
        labels: {severity: warning}
        annotations:
          summary: A producer's open transaction holds back partition {{ $labels.partition }}
          runbook: docs/runbook.md#barwatchinputstalled
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchinputstalled'

      - alert: BarwatchTopicAtRisk
        expr: max by (job, topic) (barwatch_kafka_topic_at_risk) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: One lost disk can lose records of {{ $labels.topic }}
          runbook: docs/runbook.md#barwatchtopicatrisk
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchtopicatrisk'

      - alert: BarwatchFeedStale
        # By the exchange's calendar where there is one, and else after five whole days. Or no bar ever.
        expr: |
          min by (job, calendar) (barwatch_missed_sessions) > 0
          or (
            time() - max by (job, calendar) (barwatch_day_timestamp_seconds) > 6 * 86400
            unless on (job, calendar) barwatch_missed_sessions
          )
          or max by (job) (barwatch_newest_bar_timestamp_seconds) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No new bars have come{{ with $labels.calendar }} (calendar {{ . }}){{ end }}
          runbook: docs/runbook.md#barwatchfeedstale
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchfeedstale'

      - alert: BarwatchSymbolsMissing
        # Not during a back-fill, when the bars may be on their way.
        expr: |
          sum by (job, market) (barwatch_overdue_symbols)
          / sum by (job, market) (barwatch_awaited_symbols) >= 0.25
          unless on (job) barwatch_behind_seconds > 60
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the {{ $labels.market }} market is overdue"
          runbook: docs/runbook.md#barwatchsymbolsmissing
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchsymbolsmissing'

      - alert: BarwatchFetchFailing
        expr: barwatch_fetch_lacking_symbols{reason="failing"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: No provider answers for {{ $value }} symbols
          runbook: docs/runbook.md#barwatchfetchfailing
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchfetchfailing'

      - alert: BarwatchManyRefusals
        expr: |
          sum by (job) (
            barwatch_refusals_total > 0
            and on (job, instance) time() - barwatch_process_start_time_seconds < 3600
            or increase(barwatch_refusals_total[1h])
          ) >= 5
          > 0.05 * sum by (job) (
            barwatch_bars_total{result!="duplicate"} > 0
            and on (job, instance) time() - barwatch_process_start_time_seconds < 3600
            or increase(barwatch_bars_total{result!="duplicate"}[1h])
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Many records are being refused
          runbook: docs/runbook.md#barwatchmanyrefusals
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchmanyrefusals'

      - alert: BarwatchRetrainingFailing
        expr: |
          sum by (job, model) (
            barwatch_training_failures_total > 0
            and on (job, instance) time() - barwatch_process_start_time_seconds < 86400
            or increase(barwatch_training_failures_total[1d])
          )
          > 0.2 * sum by (job, model) (
            barwatch_training_duration_seconds_count > 0
            and on (job, instance) time() - barwatch_process_start_time_seconds < 86400
            or increase(barwatch_training_duration_seconds_count[1d])
          )
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Over a fifth of the fits of {{ $labels.model }} fail
          runbook: docs/runbook.md#barwatchretrainingfailing
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchretrainingfailing'

      - alert: BarwatchDeliveryFailing
        # By age, since a receiver that stalls may count no failure.
        expr: barwatch_outbox_oldest_seconds > 14 * 60
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Events are waiting for the {{ $labels.sink }} sink
          runbook: docs/runbook.md#barwatchdeliveryfailing
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchdeliveryfailing'

      - alert: BarwatchWebhookRefused
        expr: |
          sum by (job) (
            barwatch_webhook_refused_alerts_total > 0
            and on (job, instance) time() - barwatch_process_start_time_seconds < 3600
            or increase(barwatch_webhook_refused_alerts_total[1h])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: The webhook or a target refused alerts, and they were given up
          runbook: docs/runbook.md#barwatchwebhookrefused
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchwebhookrefused'

  - name: barwatch-market
    rules:
      - record: job_model_measure:barwatch_scorecard:mean
        expr: |
          sum by (job, model, measure) (barwatch_scorecard_weighted)
          / sum by (job, model, measure) (barwatch_scorecard_weight)

      - alert: BarwatchModelBelowBaseline
        # Recent skill where a model has it. The margin is there because a good forecast of a
        # price can do little better than tie with "no change".
        expr: |
          (
            job_model_measure:barwatch_scorecard:mean{measure="recent_skill"}
            or on (job, model) job_model_measure:barwatch_scorecard:mean{measure="skill"}
          ) < -0.05
          and on (job, model) (
            sum by (job, model) (barwatch_scorecard_weight{measure=~"brier|mape|outside_95"}) >= 250
            >= on (job) group_left 20 * sum by (job) (barwatch_symbols)
          )
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.model }} is doing worse than the naive forecast"
          runbook: docs/runbook.md#barwatchmodelbelowbaseline
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchmodelbelowbaseline'

      - record: job_forecast:barwatch_live_breaches:excess
        # Symbols breach together, so a date counts as one bad day at most, which it is at ten times
        # the expected breaches. This is the root of the bad days, less that of those expected.
        expr: |
          sqrt(sum by (job, forecast) (clamp_max(
            sum by (job, forecast, date) (barwatch_live_breaches)
            / clamp_min(10 * sum by (job, forecast, date) (barwatch_live_breaches_expected), 1),
            1
          )))
          - sqrt(sum by (job, forecast) (
            clamp_max(sum by (job, forecast, date) (barwatch_live_breaches_expected), 0.1)
          ))

      - alert: BarwatchTooManyBreaches
        # The hour's median neither fires nor clears while a worker restarts or symbols move.
        expr: quantile_over_time(0.5, job_forecast:barwatch_live_breaches:excess[1h]) > 1.2
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: 'The {{ if eq $labels.forecast "band" }}Score band{{ else }}value at risk{{ end }} is breached too often for chance'
          runbook: docs/runbook.md#barwatchtoomanybreaches
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchtoomanybreaches'

      - alert: BarwatchCriticalMarketAlert
        # The timestamp is stored, so it pages even if the process died before any scrape.
        expr: |
          count by (job, kind) (
            time() - (barwatch_last_incident_timestamp_seconds{severity="critical"} > 0) < 1800
            or increase(barwatch_incidents_total{severity="critical"}[30m]) > 0
            or barwatch_incidents_total{severity="critical"} > 0
            and on (job, instance) time() - barwatch_process_start_time_seconds < 1800
          )
        labels: {severity: critical}
        annotations:
          # It names what is new, since another market's newest day may have stood for hours.
          summary: |-
            {{ if eq $labels.kind "market" }}A whole market has made an extreme move
            {{- else if eq $labels.kind "sector" }}A sector has made an extreme move
            {{- else if eq $labels.kind "portfolio" }}A portfolio has had an extreme loss
              {{- $lately := printf "time() - max by (portfolio) (barwatch_portfolio_last_critical_timestamp_seconds{job=%q} > 0) < 2100" $labels.job }}
              {{- range $place, $one := query $lately | sortByLabel "portfolio" }}
                {{- if $place }},{{ else }}:{{ end }} {{ $one.Labels.portfolio }}
              {{- end }}
            {{- else if eq $labels.kind "risk" }}A symbol is at risk of a large move
            {{- else }}A symbol has made an extreme move{{ end }}
            {{- $recent := printf `barwatch_incident_change_ratio{job=%q, kind=%q, severity="critical"}[1m]` $labels.job $labels.kind }}
            {{- $now := printf "max by (market, symbol) (last_over_time(%s))" $recent }}
            {{- $before := printf "max by (market, symbol) (last_over_time(%s offset 35m))" $recent }}
            {{- $new := printf "(%s unless %s == %s)" $now $now $before }}
            {{- range $place, $one := printf "sort(%s and topk(5, abs(%s)))" $new $new | query }}
              {{- if $place }},{{ else }}:{{ end }} {{ or $one.Labels.symbol (printf "the %s market" $one.Labels.market) }}
              {{- if ne $labels.kind "risk" }} {{ if gt $one.Value 0.0 }}+{{ end }}{{ $one.Value | humanizePercentage }}{{ end }}
            {{- end }}
            {{- if printf "count(%s) > 5" $new | query }} and others{{ end }}
          runbook: docs/runbook.md#barwatchcriticalmarketalert
          runbook_url: '{{ or $externalLabels.runbook "docs/runbook.md" }}#barwatchcriticalmarketalert'
