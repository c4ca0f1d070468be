# Every process reports the same cycle, so the rules take the maximum. docs/runbook.md has a section for each.
groups:
  - name: swapover
    rules:
      - alert: SwapoverCycleStalled
        expr: max by (namespace) (swapover_cycle_stalled_seconds) > 60
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: A close has made no progress for {{ $value | humanizeDuration }}
          runbook: docs/runbook.md#swapovercyclestalled

      - alert: SwapoverWindowAtRisk
        expr: max by (namespace) (swapover_cycle_window_at_risk) == 1
        for: 1m  # the first chunks give a poor rate
        labels: {severity: critical}
        annotations:
          summary: At its present rate the cycle will overrun its window
          runbook: docs/runbook.md#swapoverwindowatrisk

      - alert: SwapoverCloseRefused
        expr: max by (namespace) (swapover_cycle_refused) == 1
        labels: {severity: critical}
        annotations:
          summary: The latest close was refused, and nothing was done
          runbook: docs/runbook.md#swapovercloserefused

      - alert: SwapoverReconciliationBreak
        expr: max by (namespace) (swapover_reconciliation_breaks) > 0
        labels: {severity: critical}
        annotations:
          summary: What was published differs from a cycle's control totals
          runbook: docs/runbook.md#swapoverreconciliationbreak

      - alert: SwapoverDeadLetters
        # The second half catches those that a new process sent before it was first scraped.
        expr: >-
          sum by (namespace, service) (
            increase(swapover_dead_letters_total[10m]) > 0
            or (swapover_dead_letters_total > 0 unless swapover_dead_letters_total offset 10m)
          )
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.service }} service refused records in the last 10 minutes
          runbook: docs/runbook.md#swapoverdeadletters

      - alert: SwapoverIdsClash
        expr: max by (namespace) (swapover_id_clashes) > 0
        labels: {severity: critical}
        annotations:
          summary: "Ids that several trades share: {{ $value }}"
          runbook: docs/runbook.md#swapoveridsclash

      - alert: SwapoverTradesHeld
        expr: max by (namespace) (swapover_cycle_outcomes{outcome="held"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "Trades held in the latest cycle: {{ $value }}"
          runbook: docs/runbook.md#swapovertradesheld

      - alert: SwapoverTradesWouldBeHeld
        expr: max by (namespace) (swapover_would_be_held) > 0
        labels: {severity: warning}
        annotations:
          summary: "Trades that would be held on their conversion date: {{ $value }}"
          runbook: docs/runbook.md#swapovertradeswouldbeheld

      - alert: SwapoverSdrBacklog
        expr: >-
          max by (namespace) (swapover_sdr_backlog) > 0
          unless max by (namespace) (swapover_cycles_pending) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The SDR reporter is {{ $value }} offsets behind, 5 minutes after the cycle ended
          runbook: docs/runbook.md#swapoversdrbacklog

      - alert: SwapoverSdrRejected
        expr: max by (namespace, state) (swapover_sdr_records{state=~"rejected|incomplete"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "SDR records that are {{ $labels.state }}: {{ $value }}"
          runbook: docs/runbook.md#swapoversdrrejected

      - alert: SwapoverSdrDeadline
        expr: min by (namespace) (swapover_sdr_deadline_seconds) < 12 * 3600
        labels: {severity: critical}
        annotations:
          summary: An SDR record is not accepted, and its deadline is less than 12 hours away or past
          runbook: docs/runbook.md#swapoversdrdeadline

      - alert: SwapoverDeliveryFailing
        expr: max by (namespace, destination) (swapover_delivery_failing_seconds) > 300
        labels: {severity: warning}
        annotations:
          summary: Every attempt to reach {{ $labels.destination }} has failed for 5 minutes
          runbook: docs/runbook.md#swapoverdeliveryfailing

      - alert: SwapoverBusDown
        expr: min by (namespace) (swapover_bus_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A service cannot read the bus
          runbook: docs/runbook.md#swapoverbusdown

      - alert: SwapoverServiceMissing
        expr: >-
          absent(swapover_handled_total{service="conversion"})
          or absent(swapover_handled_total{service="sdr"})
          or absent(swapover_handled_total{service="reports"})
          or label_replace(absent(swapover_dashboard_lag), "service", "dashboard", "", "")
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No {{ $labels.service }} service is running
          runbook: docs/runbook.md#swapoverservicemissing

      - alert: SwapoverDeliveryMissing
        # Not every deployment delivers, so the service is missed only where it has run.
        expr: >-
          group by (namespace) (last_over_time(swapover_handled_total{service="delivery"}[14d]))
          unless group by (namespace) (swapover_handled_total{service="delivery"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The delivery service has run here, and no copy is running now
          runbook: docs/runbook.md#swapoverdeliverymissing
