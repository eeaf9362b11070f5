# For `promtool test rules`. Each rule is seen both silent and firing.
rule_files: [../../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: down
    interval: 1m
    input_series:
      - {series: 'up{job="barwatch", instance="a"}', values: 1 0 1 1 0x5 stale}
    promql_expr_test:
      - {eval_time: 6m, expr: &firing 'sum without (alertstate, severity) (ALERTS{alertstate="firing"})'}
      - eval_time: 8m
        expr: *firing
        exp_samples: [{labels: '{alertname="BarwatchDown", job="barwatch", instance="a"}', value: 1}]
      - eval_time: 15m
        expr: *firing
        exp_samples: [{labels: '{alertname="BarwatchDown"}', value: 1}]

  - name: stuck, but not while starting
    interval: 1m
    input_series:
      - &up {series: 'up{job="barwatch"}', values: 1x200}
      - {series: 'barwatch_loop_timestamp_seconds{instance="turning"}', values: 0+60x30}
      - {series: 'barwatch_loop_timestamp_seconds{instance="stuck"}', values: 0+60x10 600x20}
      - {series: 'barwatch_loop_timestamp_seconds{instance="starting"}', values: _x17 0x13}
      - {series: 'barwatch_process_start_time_seconds{instance="turning"}', values: 0x30}
      - {series: 'barwatch_process_start_time_seconds{instance="starting"}', values: _x17 1020x13}
    promql_expr_test:
      - {eval_time: 14m, expr: *firing}
      - eval_time: 20m
        expr: *firing
        exp_samples: [{labels: '{alertname="BarwatchStuck", instance="stuck"}', value: 1}]
      - eval_time: 25m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="BarwatchStuck", instance="stuck"}', value: 1}
          - {labels: '{alertname="BarwatchStuck", instance="starting"}', value: 1}

  - name: not ready, lagging and undelivered, but not for a short while
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_ready{instance="a"}', values: 0x30}
      - {series: 'barwatch_behind_seconds{instance="a"}', values: 0+60x30}
      - {series: 'barwatch_outbox_oldest_seconds{sink="webhook"}', values: 0+60x30}
      - {series: 'barwatch_outbox_oldest_seconds{sink="kafka"}', values: 3x30}
    promql_expr_test:
      - {eval_time: 14m, expr: *firing}
      - eval_time: 20m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="BarwatchNotReady", instance="a"}', value: 1}
          - {labels: '{alertname="BarwatchLagging", instance="a"}', value: 1}
          - {labels: '{alertname="BarwatchDeliveryFailing", sink="webhook"}', value: 1}

  - name: a transaction that stays open and a weak topic, but not a run of short transactions
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_kafka_stalled_seconds{partition="0"}', values: 0+60x30}
      - {series: 'barwatch_kafka_stalled_seconds{partition="1"}', values: 20x30}
      - {series: 'barwatch_kafka_topic_at_risk{topic="weak"}', values: 1x30}
      - {series: 'barwatch_kafka_topic_at_risk{topic="safe"}', values: 0x30}
    promql_expr_test:
      - {eval_time: 4m, expr: *firing}
      - eval_time: 20m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="BarwatchInputStalled", partition="0"}', value: 1}
          - {labels: '{alertname="BarwatchTopicAtRisk", topic="weak"}', value: 1}

  - name: stale by the calendar, or else by age; not on a long holiday, or for one idle worker
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_missed_sessions{calendar="XNYS", instance="a"}', values: 0x10 1x30}
      - {series: 'barwatch_missed_sessions{calendar="XNYS", instance="idle"}', values: 40x40}
      - {series: 'barwatch_missed_sessions{calendar="XSHG"}', values: 0x40}
      - {series: 'barwatch_day_timestamp_seconds{calendar="XSHG"}', values: -864000x40}
      - {series: 'barwatch_day_timestamp_seconds{calendar="none"}', values: -517800x40}
      - {series: 'barwatch_newest_bar_timestamp_seconds{job="empty"}', values: _x10 0x30}
      - {series: 'barwatch_newest_bar_timestamp_seconds{job="fed", instance="a"}', values: 86400x40}
      - {series: 'barwatch_newest_bar_timestamp_seconds{job="fed", instance="idle"}', values: 0x40}
    promql_expr_test:
      - {eval_time: 20m, expr: *firing}
      - eval_time: 30m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="BarwatchFeedStale", calendar="XNYS"}', value: 1}
          - {labels: '{alertname="BarwatchFeedStale", calendar="none"}', value: 1}
          - {labels: '{alertname="BarwatchFeedStale", job="empty"}', value: 1}

  - name: many refusals, but not a few, nor a small share
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_refusals_total{job="broken"}', values: 0x5 10x20}
      - {series: 'barwatch_bars_total{job="broken", result="new"}', values: 7x25}
      - {series: 'barwatch_refusals_total{job="few"}', values: 0x5 2x20}
      - {series: 'barwatch_bars_total{job="few", result="new"}', values: 0x5 8x20}
      - {series: 'barwatch_refusals_total{job="large"}', values: 0x5 50x20}
      - {series: 'barwatch_bars_total{job="large", result="new"}', values: 0x5 5000x20}
    promql_expr_test:
      - eval_time: 20m
        expr: *firing
        exp_samples: [{labels: '{alertname="BarwatchManyRefusals", job="broken"}', value: 1}]

  - name: failing retraining, but not the odd failure
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_training_failures_total{model="stnn"}', values: 0 0 1x50}
      - {series: 'barwatch_training_duration_seconds_count{model="stnn"}', values: 0 0 250x50}
      - {series: 'barwatch_training_failures_total{model="tepc"}', values: 0 0 100x50}
      - {series: 'barwatch_training_duration_seconds_count{model="tepc"}', values: 0 0 250x50}
    promql_expr_test:
      - eval_time: 40m
        expr: *firing
        exp_samples: [{labels: '{alertname="BarwatchRetrainingFailing", model="tepc"}', value: 1}]

  - name: a model below its baseline, by recent skill, over all workers, once enough is scored
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_scorecard_weighted{model="elm", measure="skill"}', values: 200x70}
      - {series: 'barwatch_scorecard_weight{model="elm", measure="skill"}', values: 1000x70}
      - {series: 'barwatch_scorecard_weighted{model="elm", measure="recent_skill"}', values: -80x70}
      - {series: 'barwatch_scorecard_weight{model="elm", measure="recent_skill"}', values: 1000x70}
      - {series: 'barwatch_scorecard_weighted{model="stnn", measure="skill"}', values: -60x70}
      - {series: 'barwatch_scorecard_weight{model="stnn", measure="skill"}', values: 300x70}
      - {series: 'barwatch_scorecard_weighted{model="tepc", measure="skill"}', values: -10x70}
      - {series: 'barwatch_scorecard_weight{model="tepc", measure="skill"}', values: 20x70}
      - {series: 'barwatch_scorecard_weighted{model="ar", measure="skill", instance="a"}', values: -90x70}
      - {series: 'barwatch_scorecard_weight{model="ar", measure="skill", instance="a"}', values: 300x70}
      - {series: 'barwatch_scorecard_weighted{model="ar", measure="skill", instance="b"}', values: 0x70}
      - {series: 'barwatch_scorecard_weight{model="ar", measure="skill", instance="b"}', values: 9000x70}
      - {series: 'barwatch_scorecard_weighted{model="fepc", measure="skill"}', values: -60x70}
      - {series: 'barwatch_scorecard_weight{model="fepc", measure="skill"}', values: 260x70}
      - {series: 'barwatch_scorecard_weight{model="elm", measure="brier"}', values: 1000x70}
      - {series: 'barwatch_scorecard_weight{model="stnn", measure="mape"}', values: 300x70}
      - {series: 'barwatch_scorecard_weight{model="tepc", measure="mape"}', values: 20x70}
      - {series: 'barwatch_scorecard_weight{model="fepc", measure="mape"}', values: 260x70}
      - {series: 'barwatch_scorecard_weight{model="ar", measure="mape"}', values: 9300x70}
      - {series: 'barwatch_symbols', values: 14x70}
    promql_expr_test:
      - eval_time: 65m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="BarwatchModelBelowBaseline", model="elm", measure="recent_skill"}', value: 1}
          - {labels: '{alertname="BarwatchModelBelowBaseline", model="stnn", measure="skill"}', value: 1}

  - name: a critical incident, even one before the first scrape, and a refused post; all clear later
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_incidents_total{job="old", kind="market", severity="critical"}', values: 0x40 1x100}
      - {series: 'barwatch_incidents_total{job="calm", kind="move", severity="warning"}', values: 0+1x140}
      - {series: 'barwatch_alerts_total{job="calm", severity="critical"}', values: 0+1x140}
      - {series: 'barwatch_incidents_total{job="new", kind="move", severity="critical"}', values: _x40 2x100}
      - {series: 'barwatch_process_start_time_seconds{job="new"}', values: _x40 2390x100}
      - {series: 'barwatch_loop_timestamp_seconds{job="new"}', values: 0+60x140}
      - {series: 'barwatch_webhook_refused_alerts_total{job="old"}', values: 0x40 1x100}
    promql_expr_test:
      - {eval_time: 39m, expr: *firing}
      - eval_time: 45m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="BarwatchCriticalMarketAlert", job="old", kind="market"}', value: 1}
          - {labels: '{alertname="BarwatchCriticalMarketAlert", job="new", kind="move"}', value: 1}
          - {labels: '{alertname="BarwatchWebhookRefused", job="old"}', value: 1}
      - {eval_time: 110m, expr: *firing}

  - name: a crash loop that is scraped too often to be down; not one restart, nor two
    interval: 1m
    input_series:
      - {series: 'up{job="barwatch", instance="looping"}', values: 1 0 0 1 0 0 1 0 0 1 0 0 1x60}
      - series: 'barwatch_process_start_time_seconds{instance="looping"}'
        values: 1 stale _ 175 stale _ 355 stale _ 535 stale _ 715x60
      - {series: 'barwatch_process_start_time_seconds{instance="upgraded"}', values: 1x3 230x3 470x64}
      - {series: 'barwatch_loop_timestamp_seconds{instance="looping"}', values: 0+60x72}
      - {series: 'barwatch_loop_timestamp_seconds{instance="upgraded"}', values: 0+60x72}
    promql_expr_test:
      - {eval_time: 8m, expr: *firing}
      - eval_time: 11m
        expr: *firing
        exp_samples: [{labels: '{alertname="BarwatchCrashLoop", instance="looping"}', value: 1}]
      - {eval_time: 45m, expr: *firing}

  - name: a critical incident just after a start, of a process that died before any scrape
    interval: 1m
    external_labels: {runbook: "https://wiki.example/runbook"}
    input_series:
      - *up
      - {series: 'barwatch_incidents_total{kind="market", severity="critical"}', values: _x5 0x60}
      - {series: 'barwatch_last_incident_timestamp_seconds{kind="market", severity="critical"}', values: _x5 250x60}
      - {series: 'barwatch_last_incident_timestamp_seconds{kind="move", severity="critical"}', values: _x5 0x60}
      - {series: 'barwatch_last_incident_timestamp_seconds{kind="move", severity="warning"}', values: _x5 250x60}
    alert_rule_test:
      - eval_time: 6m
        alertname: BarwatchCriticalMarketAlert
        exp_alerts:
          - exp_labels: {kind: market, severity: critical}
            exp_annotations:
              summary: A whole market has made an extreme move
              runbook: docs/runbook.md#barwatchcriticalmarketalert
              runbook_url: https://wiki.example/runbook#barwatchcriticalmarketalert
      - {eval_time: 40m, alertname: BarwatchCriticalMarketAlert}

  - name: every kind of incident has its own words and names, the worst first, and none of older days
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_last_incident_timestamp_seconds{job="barwatch", kind="market", severity="critical"}', values: 0x59 3600x40}
      - {series: 'barwatch_last_incident_timestamp_seconds{job="barwatch", kind="sector", severity="critical"}', values: 0x59 3600x40}
      - {series: 'barwatch_last_incident_timestamp_seconds{job="barwatch", kind="move", severity="critical"}', values: 0x59 3600x40}
      - {series: 'barwatch_last_incident_timestamp_seconds{job="barwatch", kind="risk", severity="critical"}', values: 0x59 3600x40}
      - {series: 'barwatch_last_incident_timestamp_seconds{job="barwatch", kind="portfolio", severity="critical"}', values: 0x59 3600x40}
      - {series: 'barwatch_portfolio_last_critical_timestamp_seconds{job="barwatch", portfolio="pension"}', values: 0x59 3600x40}
      - {series: 'barwatch_portfolio_last_critical_timestamp_seconds{job="barwatch", portfolio="ISA"}', values: 0x59 3600x40}
      - {series: 'barwatch_portfolio_last_critical_timestamp_seconds{job="barwatch", portfolio="earlier"}', values: 60x100}
      - {series: 'barwatch_portfolio_last_critical_timestamp_seconds{job="barwatch", portfolio="calm"}', values: 0x100}
      - {series: 'barwatch_incident_change_ratio{job="barwatch", market="default", kind="market", severity="critical"}', values: _x60 -0.076x40}
      - {series: 'barwatch_incident_change_ratio{job="barwatch", market="JP", kind="market", severity="critical"}', values: -0.05x100}
      - {series: 'barwatch_incident_change_ratio{job="barwatch", market="default", kind="sector", symbol="Energy", severity="critical"}', values: _x60 -0.201x40}
      - {series: 'barwatch_incident_change_ratio{job="barwatch", market="default", kind="move", symbol="CVX", severity="critical"}', values: -0.1x59 -0.154x40}
      - {series: 'barwatch_incident_change_ratio{job="barwatch", market="default", kind="move", symbol="RRC", severity="critical"}', values: _x60 0.3x40}
      - {series: 'barwatch_incident_change_ratio{job="barwatch", market="default", kind="move", symbol="XOM", severity="critical"}', values: _x60 -0.222x40}
      - {series: 'barwatch_incident_change_ratio{job="barwatch", market="JP", kind="move", symbol="7203.T", severity="critical"}', values: -0.4x100}
      - {series: 'barwatch_incident_change_ratio{job="barwatch", market="default", kind="move", symbol="KO", severity="warning"}', values: _x60 -0.06x40}
      - {series: 'barwatch_incident_change_ratio{job="barwatch", market="default", kind="risk", symbol="AMD", severity="critical"}', values: _x60 0.01x40}
    alert_rule_test:
      - {eval_time: 59m, alertname: BarwatchCriticalMarketAlert}
      - eval_time: 89m
        alertname: BarwatchCriticalMarketAlert
        exp_alerts:
          - exp_labels: {job: barwatch, kind: market, severity: critical}
            exp_annotations:
              runbook: &entry docs/runbook.md#barwatchcriticalmarketalert
              runbook_url: *entry
              summary: 'A whole market has made an extreme move: the default market -7.6%'
          - exp_labels: {job: barwatch, kind: sector, severity: critical}
            exp_annotations:
              runbook: *entry
              runbook_url: *entry
              summary: 'A sector has made an extreme move: Energy -20.1%'
          - exp_labels: {job: barwatch, kind: move, severity: critical}
            exp_annotations:
              runbook: *entry
              runbook_url: *entry
              summary: 'A symbol has made an extreme move: XOM -22.2%, CVX -15.4%, RRC +30%'
          - exp_labels: {job: barwatch, kind: risk, severity: critical}
            exp_annotations:
              runbook: *entry
              runbook_url: *entry
              summary: 'A symbol is at risk of a large move: AMD'
          - exp_labels: {job: barwatch, kind: portfolio, severity: critical}
            exp_annotations:
              runbook: *entry
              runbook_url: *entry
              summary: 'A portfolio has had an extreme loss: ISA, pension'

  - name: whatever else was counted before the first scrape, and a failed reload
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_process_start_time_seconds', values: 1x120}
      - {series: 'barwatch_loop_timestamp_seconds', values: 0+60x120}
      - {series: 'barwatch_refusals_total{reason="bad_price"}', values: 50x120}
      - {series: 'barwatch_bars_total{result="new"}', values: 100x120}
      - {series: 'barwatch_webhook_refused_alerts_total', values: 1x120}
      - {series: 'barwatch_training_failures_total{model="stnn"}', values: 3x120}
      - {series: 'barwatch_training_duration_seconds_count{model="stnn"}', values: 4x120}
      - {series: 'barwatch_last_reload_successful', values: 1x10 0x40 1x70}
    promql_expr_test:
      - eval_time: 40m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="BarwatchManyRefusals"}', value: 1}
          - {labels: '{alertname="BarwatchWebhookRefused"}', value: 1}
          - {labels: '{alertname="BarwatchReloadFailed"}', value: 1}
          - &unfit {labels: '{alertname="BarwatchRetrainingFailing", model="stnn"}', value: 1}
      - {eval_time: 70m, expr: *firing, exp_samples: [*unfit]}

  # test_paging.py has weekends, holidays and back-fills, with series from the real collectors.
  - name: a market that is mostly missing, over all workers; not one worker's few delisted symbols
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_awaited_symbols{market="CN", instance="a"}', values: 500x30}
      - {series: 'barwatch_overdue_symbols{market="CN", instance="a"}', values: 499x30}
      - {series: 'barwatch_awaited_symbols{market="US", instance="a"}', values: 5000x30}
      - {series: 'barwatch_overdue_symbols{market="US", instance="a"}', values: 0x30}
      - {series: 'barwatch_awaited_symbols{market="US", instance="b"}', values: 4x30}
      - {series: 'barwatch_overdue_symbols{market="US", instance="b"}', values: 3x30}
      - {series: 'barwatch_awaited_symbols{market="old", instance="a"}', values: 0x30}
      - {series: 'barwatch_overdue_symbols{market="old", instance="a"}', values: 0x30}
    promql_expr_test:
      - {eval_time: 14m, expr: *firing}
      - eval_time: 16m
        expr: *firing
        exp_samples: [{labels: '{alertname="BarwatchSymbolsMissing", market="CN"}', value: 1}]

  - name: no provider answers, but not a close that is only late
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_fetch_lacking_symbols{reason="failing"}', values: 4x20 0 4x40}
      - {series: 'barwatch_fetch_lacking_symbols{reason="late"}', values: 4x60}
    promql_expr_test:
      - {eval_time: 45m, expr: *firing}
      - eval_time: 55m
        expr: *firing
        exp_samples: [{labels: '{alertname="BarwatchFetchFailing", reason="failing"}', value: 1}]

  # test_breaches.py has whole windows, with series from the real collector.
  - name: a crash in which every symbol breaches, and then a second one
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_live_breaches{forecast="value_at_risk", date="1"}', values: 5000x100}
      - {series: 'barwatch_live_breaches_expected{forecast="value_at_risk", date="1"}', values: 50x100}
      - {series: 'barwatch_live_breaches{forecast="value_at_risk", date="2"}', values: 5000x100}
      - {series: 'barwatch_live_breaches_expected{forecast="value_at_risk", date="2"}', values: 50x100}
    promql_expr_test:
      - {eval_time: 90m, expr: *firing}

  - name: four bad days of four, over two workers, while the one that saw them restarts
    interval: 1m
    input_series:
      - *up
      - {series: 'barwatch_live_breaches{forecast="band", date="1", instance="a"}', values: 2x60 stale _x9 2x60}
      - {series: 'barwatch_live_breaches_expected{forecast="band", date="1", instance="a"}', values: 0.1x60 stale _x9 0.1x60}
      - {series: 'barwatch_live_breaches{forecast="band", date="1", instance="b"}', values: 0x130}
      - {series: 'barwatch_live_breaches_expected{forecast="band", date="1", instance="b"}', values: 0.05x130}
      - {series: 'barwatch_live_breaches{forecast="band", date="2", instance="a"}', values: 2x60 stale _x9 2x60}
      - {series: 'barwatch_live_breaches_expected{forecast="band", date="2", instance="a"}', values: 0.1x60 stale _x9 0.1x60}
      - {series: 'barwatch_live_breaches{forecast="band", date="2", instance="b"}', values: 0x130}
      - {series: 'barwatch_live_breaches_expected{forecast="band", date="2", instance="b"}', values: 0.05x130}
      - {series: 'barwatch_live_breaches{forecast="band", date="3", instance="a"}', values: 2x60 stale _x9 2x60}
      - {series: 'barwatch_live_breaches_expected{forecast="band", date="3", instance="a"}', values: 0.1x60 stale _x9 0.1x60}
      - {series: 'barwatch_live_breaches{forecast="band", date="3", instance="b"}', values: 0x130}
      - {series: 'barwatch_live_breaches_expected{forecast="band", date="3", instance="b"}', values: 0.05x130}
      - {series: 'barwatch_live_breaches{forecast="band", date="4", instance="a"}', values: 2x60 stale _x9 2x60}
      - {series: 'barwatch_live_breaches_expected{forecast="band", date="4", instance="a"}', values: 0.1x60 stale _x9 0.1x60}
    promql_expr_test:
      - {eval_time: 29m, expr: *firing}
      - eval_time: 31m
        expr: *firing
        exp_samples: [&narrow {labels: '{alertname="BarwatchTooManyBreaches", forecast="band"}', value: 1}]
      - {eval_time: 70m, expr: *firing, exp_samples: [*narrow]}
      - {eval_time: 80m, expr: *firing, exp_samples: [*narrow]}
