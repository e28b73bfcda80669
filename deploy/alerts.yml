# Prometheus alerting rules. They expect the scrape job to be called gridproof.
groups:
  - name: gridproof-grids
    rules:
      - alert: GridInfeasible
        expr: max by (grid) (gridproof_grid_verdict{verdict="infeasible"}) == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.grid }} has no regime within its limits."}
      - alert: GridUndecided
        expr: max by (grid) (gridproof_grid_verdict{verdict="undecided"}) == 1
        labels: {severity: warning}
        annotations: {summary: "Neither a regime nor a proof was found for {{ $labels.grid }}."}
      - alert: GridPastLimits
        expr: max by (grid) (gridproof_grid_risks{cause="dispatch"}) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.grid }} is past a limit as dispatched. A redispatch can cure it."}
      - alert: GridAtRisk
        expr: max by (grid) (gridproof_grid_risks{cause!="dispatch"}) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.grid }} is at risk."}
      - alert: GridFeedStale
        expr: max by (grid) (gridproof_grid_stale) == 1 unless max by (grid) (gridproof_grid_stalled) == 1
        labels: {severity: warning}
        annotations: {summary: "No state of {{ $labels.grid }} is arriving, accepted and stored."}
      - alert: GridStatesRefused
        expr: max by (grid) (gridproof_grid_rejected) > 0
        for: 15s
        labels: {severity: warning}
        annotations: {summary: "The states of {{ $labels.grid }} are being refused."}
      - alert: GridStatesMisdated
        expr: increase(gridproof_future_states_total[10m]) > 0 or increase(gridproof_late_states_total[10m]) > 10
        labels: {severity: warning}
        annotations: {summary: "States are dated ahead, or come out of order. Check the feed's clock and time zone."}
      - alert: GridIdsChanged
        expr: increase(gridproof_changed_ids_total[30m]) > 0
        labels: {severity: warning}
        annotations: {summary: "A new revision gave ids another meaning. Check that the feed follows."}
  - name: gridproof-service
    rules:
      - alert: GridproofDown
        expr: absent(up{job="gridproof"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "No replica of gridproof answers."}
      - alert: GridproofStorageFailing
        expr: gridproof_storage_ok == 0
        labels: {severity: critical}
        annotations: {summary: "The database is full, frozen or away, so states and alerts are not stored."}
      - alert: GridproofWebhookDisabled
        expr: max(gridproof_webhooks_disabled) > 0
        labels: {severity: critical}
        annotations: {summary: "A webhook answered 410, and gets no more alerts."}
      - alert: GridproofAlertsUndelivered
        expr: max(gridproof_webhook_oldest_pending_seconds) > 60
        labels: {severity: critical}
        annotations: {summary: "An alert has waited over a minute for its webhook."}
      - alert: GridproofLiveStatesQueue
        expr: gridproof_queue_length{priority="live"} > 5
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Live states are waiting for workers."}
      - alert: GridproofStatesStalled
        expr: max by (grid) (gridproof_grid_stalled) == 1
        labels: {severity: critical}
        annotations: {summary: "States of {{ $labels.grid }} arrive, but the service does not check them."}
      - alert: GridproofWorkerFrozen
        expr: increase(gridproof_worker_freezes_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "A worker froze and was replaced. Check the machine's memory and disks."}
      - alert: GridproofWorkersRestarting
        expr: increase(gridproof_worker_restarts_total[10m]) > 3
        labels: {severity: warning}
        annotations: {summary: "Solves keep crashing or overrunning their time limit."}
