# Run with: promtool test rules deploy/alerts.test.yml
rule_files: [alerts.yml]
tests:
  - name: Passed limits and other risks are told apart, once for all replicas
    interval: 1m
    input_series:
      - {series: 'gridproof_grid_risks{grid="amber", cause="dispatch", instance="a"}', values: 0 1 0}
      - {series: 'gridproof_grid_risks{grid="amber", cause="dispatch", instance="b"}', values: 0 1 0}
      - {series: 'gridproof_grid_risks{grid="amber", cause="outage", instance="a"}', values: 0 0 0}
      - {series: 'gridproof_grid_risks{grid="weak", cause="outage", instance="a"}', values: 0 3 0}
    alert_rule_test:
      - alertname: GridPastLimits
        eval_time: 1m
        exp_alerts:
          - exp_labels: {grid: amber, severity: warning}
            exp_annotations: {summary: amber is past a limit as dispatched. A redispatch can cure it.}
      - alertname: GridAtRisk
        eval_time: 1m
        exp_alerts:
          - exp_labels: {grid: weak, severity: warning}
            exp_annotations: {summary: weak is at risk.}
      - {alertname: GridPastLimits, eval_time: 2m, exp_alerts: []}
  - name: A stall in the service is not blamed on the feed
    interval: 1m
    input_series:
      - {series: 'gridproof_grid_stale{grid="held"}', values: "1"}
      - {series: 'gridproof_grid_stalled{grid="held"}', values: "1"}
      - {series: 'gridproof_grid_stale{grid="quiet"}', values: "1"}
      - {series: 'gridproof_grid_stalled{grid="quiet"}', values: "0"}
    alert_rule_test:
      - alertname: GridFeedStale
        eval_time: 0m
        exp_alerts:
          - exp_labels: {grid: quiet, severity: warning}
            exp_annotations: {summary: "No state of quiet is arriving, accepted and stored."}
      - alertname: GridproofStatesStalled
        eval_time: 0m
        exp_alerts:
          - exp_labels: {grid: held, severity: critical}
            exp_annotations: {summary: "States of held arrive, but the service does not check them."}
  - name: One frozen worker is told
    interval: 1m
    input_series:
      - {series: gridproof_worker_freezes_total, values: 0 0 1}
    alert_rule_test:
      - {alertname: GridproofWorkerFrozen, eval_time: 1m, exp_alerts: []}
      - alertname: GridproofWorkerFrozen
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A worker froze and was replaced. Check the machine's memory and disks."}
