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
      - alert: GridAtRisk
        expr: max by (grid) (gridproof_grid_at_risk) == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.grid }} is at risk."}
      - alert: GridFeedStale
        expr: max by (grid) (gridproof_grid_stale) == 1
        labels: {severity: warning}
        annotations: {summary: "No state of {{ $labels.grid }} is arriving."}
  - name: gridproof-service
    rules:
      - alert: GridproofDown
        expr: absent(up{job="gridproof"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "No replica of gridproof answers."}
      - alert: GridproofAlertsUndelivered
        expr: max(gridproof_webhook_oldest_pending_seconds) > 60
        labels: {severity: critical}
        annotations: {summary: "An alert has waited over a minute for its webhook."}
      - alert: GridproofLiveStatesQueue
        expr: gridproof_queue_length{priority="live"} > 5
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Live states are waiting for workers."}
      - alert: GridproofWorkersRestarting
        expr: increase(gridproof_worker_restarts_total[10m]) > 3
        labels: {severity: warning}
        annotations: {summary: "Solves keep crashing or overrunning their time limit."}
