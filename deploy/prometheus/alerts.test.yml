# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 30s

tests:
  - name: a stall raises one alert, however many processes see it
    interval: 30s
    input_series:
      - series: 'swapover_cycle_stalled_seconds{instance="a"}'
        values: 0+30x5 0
      - series: 'swapover_cycle_stalled_seconds{instance="b"}'
        values: 0+30x5 0
    alert_rule_test:
      - {eval_time: 1m30s, alertname: SwapoverCycleStalled, exp_alerts: []}
      - eval_time: 2m
        alertname: SwapoverCycleStalled
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "A close has made no progress for 2m 0s"
              runbook: docs/runbook.md#swapovercyclestalled
      - {eval_time: 3m, alertname: SwapoverCycleStalled, exp_alerts: []}

  - name: a slow start is no risk, but a slow minute is
    interval: 30s
    input_series:
      - series: 'swapover_cycle_window_at_risk'
        values: 1 1 0 0 1 1 1
    alert_rule_test:
      - {eval_time: 30s, alertname: SwapoverWindowAtRisk, exp_alerts: []}
      - {eval_time: 2m30s, alertname: SwapoverWindowAtRisk, exp_alerts: []}
      - eval_time: 3m
        alertname: SwapoverWindowAtRisk
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "At its present rate the cycle will overrun its window"
              runbook: docs/runbook.md#swapoverwindowatrisk

  - name: a refusal lasts until the next close
    interval: 30s
    input_series:
      - series: 'swapover_cycle_refused'
        values: 0 1 0
    alert_rule_test:
      - {eval_time: 0s, alertname: SwapoverCloseRefused, exp_alerts: []}
      - eval_time: 30s
        alertname: SwapoverCloseRefused
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The latest close was refused, and nothing was done"
              runbook: docs/runbook.md#swapovercloserefused
      - {eval_time: 1m, alertname: SwapoverCloseRefused, exp_alerts: []}

  - name: one break is enough
    interval: 30s
    input_series:
      - series: 'swapover_reconciliation_breaks'
        values: 0 1
    alert_rule_test:
      - {eval_time: 0s, alertname: SwapoverReconciliationBreak, exp_alerts: []}
      - eval_time: 30s
        alertname: SwapoverReconciliationBreak
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "What was published differs from a cycle's control totals"
              runbook: docs/runbook.md#swapoverreconciliationbreak

  - name: dead letters are told even if they came before the first scrape
    interval: 30s
    input_series:
      - series: 'swapover_dead_letters_total{service="conversion"}'
        values: 2x60
      - series: 'swapover_dead_letters_total{service="sdr"}'
        values: 0x29 1x30
    alert_rule_test:
      - eval_time: 1m
        alertname: SwapoverDeadLetters
        exp_alerts:
          - exp_labels: {severity: warning, service: conversion}
            exp_annotations:
              summary: "The conversion service refused records in the last 10 minutes"
              runbook: docs/runbook.md#swapoverdeadletters
      - {eval_time: 12m, alertname: SwapoverDeadLetters, exp_alerts: []}
      - eval_time: 16m
        alertname: SwapoverDeadLetters
        exp_alerts:
          - exp_labels: {severity: warning, service: sdr}
            exp_annotations:
              summary: "The sdr service refused records in the last 10 minutes"
              runbook: docs/runbook.md#swapoverdeadletters
      - {eval_time: 29m, alertname: SwapoverDeadLetters, exp_alerts: []}

  - name: only held trades count
    interval: 30s
    input_series:
      - series: 'swapover_cycle_outcomes{outcome="converted"}'
        values: 10 500
      - series: 'swapover_cycle_outcomes{outcome="held"}'
        values: _ 3
    alert_rule_test:
      - {eval_time: 0s, alertname: SwapoverTradesHeld, exp_alerts: []}
      - eval_time: 30s
        alertname: SwapoverTradesHeld
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Trades held in the latest cycle: 3"
              runbook: docs/runbook.md#swapovertradesheld

  - name: the eve warns of the night
    interval: 30s
    input_series:
      - series: 'swapover_would_be_held'
        values: 0 40
    alert_rule_test:
      - {eval_time: 0s, alertname: SwapoverTradesWouldBeHeld, exp_alerts: []}
      - eval_time: 30s
        alertname: SwapoverTradesWouldBeHeld
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Trades that would be held on their conversion date: 40"
              runbook: docs/runbook.md#swapovertradeswouldbeheld

  - name: a backlog is normal while the cycle runs
    interval: 30s
    input_series:
      - series: 'swapover_sdr_backlog'
        values: 900x32 0
      - series: 'swapover_cycles_pending'
        values: 1x19 0x14
    alert_rule_test:
      - {eval_time: 9m, alertname: SwapoverSdrBacklog, exp_alerts: []}
      - {eval_time: 14m, alertname: SwapoverSdrBacklog, exp_alerts: []}
      - eval_time: 15m
        alertname: SwapoverSdrBacklog
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The SDR reporter is 900 offsets behind, 5 minutes after the cycle ended"
              runbook: docs/runbook.md#swapoversdrbacklog
      - {eval_time: 16m30s, alertname: SwapoverSdrBacklog, exp_alerts: []}

  - name: one process without its bus is enough
    interval: 30s
    input_series:
      - series: 'swapover_bus_up{instance="a"}'
        values: 1x6
      - series: 'swapover_bus_up{instance="b"}'
        values: 1 0 1 0 0 0
    alert_rule_test:
      - {eval_time: 30s, alertname: SwapoverBusDown, exp_alerts: []}
      - eval_time: 2m30s
        alertname: SwapoverBusDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "A service cannot read the bus"
              runbook: docs/runbook.md#swapoverbusdown

  - name: each missing service is named
    interval: 30s
    input_series:
      - series: 'swapover_handled_total{service="conversion"}'
        values: 0x10
      - series: 'swapover_handled_total{service="reports"}'
        values: 0x10
      - series: 'swapover_handled_total{service="sdr"}'
        values: 0 0 stale
      - series: 'swapover_dashboard_lag'
        values: 0 0 stale
    alert_rule_test:
      - {eval_time: 2m, alertname: SwapoverServiceMissing, exp_alerts: []}
      - eval_time: 3m
        alertname: SwapoverServiceMissing
        exp_alerts:
          - exp_labels: {severity: critical, service: sdr}
            exp_annotations:
              summary: "No sdr service is running"
              runbook: docs/runbook.md#swapoverservicemissing
          - exp_labels: {severity: critical, service: dashboard}
            exp_annotations:
              summary: "No dashboard service is running"
              runbook: docs/runbook.md#swapoverservicemissing

  - name: the repository's side
    interval: 1m
    input_series:
      - series: 'swapover_sdr_records{state="rejected"}'
        values: 0 3x9
      - series: 'swapover_sdr_records{state="sent"}'
        values: 9x10
      - series: 'swapover_sdr_deadline_seconds'
        values: 43400-60x10
      - series: 'swapover_delivery_failing_seconds{destination="firm-901"}'
        values: 0+60x10
      - series: 'swapover_delivery_failing_seconds{destination="repository"}'
        values: 0x10
    alert_rule_test:
      - {eval_time: 5m, alertname: SwapoverSdrRejected, exp_alerts: []}
      - eval_time: 7m
        alertname: SwapoverSdrRejected
        exp_alerts:
          - exp_labels: {severity: warning, state: rejected}
            exp_annotations:
              summary: "SDR records that are rejected: 3"
              runbook: docs/runbook.md#swapoversdrrejected
      - {eval_time: 3m, alertname: SwapoverSdrDeadline, exp_alerts: []}
      - eval_time: 4m
        alertname: SwapoverSdrDeadline
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: An SDR record is not accepted, and its deadline is less than 12 hours away or past
              runbook: docs/runbook.md#swapoversdrdeadline
      - {eval_time: 5m, alertname: SwapoverDeliveryFailing, exp_alerts: []}
      - eval_time: 6m
        alertname: SwapoverDeliveryFailing
        exp_alerts:
          - exp_labels: {severity: warning, destination: firm-901}
            exp_annotations:
              summary: Every attempt to reach firm-901 has failed for 5 minutes
              runbook: docs/runbook.md#swapoverdeliveryfailing

  - name: a clash of ids is raised at once
    interval: 30s
    input_series:
      - series: swapover_id_clashes
        values: 0 0 0 3 3
    alert_rule_test:
      - {eval_time: 1m, alertname: SwapoverIdsClash, exp_alerts: []}
      - eval_time: 2m
        alertname: SwapoverIdsClash
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Ids that several trades share: 3"
              runbook: docs/runbook.md#swapoveridsclash

  - name: delivery is scaled to nothing
    interval: 1m
    input_series:
      - series: 'swapover_handled_total{service="delivery"}'
        values: 0 0 stale
    alert_rule_test:
      - {eval_time: 3m, alertname: SwapoverDeliveryMissing, exp_alerts: []}
      - eval_time: 5m
        alertname: SwapoverDeliveryMissing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The delivery service has run here, and no copy is running now
              runbook: docs/runbook.md#swapoverdeliverymissing
