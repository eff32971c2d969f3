# For promtool test rules. Time starts at midnight UTC.
rule_files: [../../configs/alerts.yml]
evaluation_interval: 5m

tests:
  - name: down
    interval: 5m
    input_series:
      - {series: 'up{job="chameleon",instance="a"}', values: 1 0 1 0 0}
      - {series: 'up{job="other",instance="b"}', values: 0x4}
    alert_rule_test:
      - {eval_time: 5m, alertname: ChameleonDown}
      - eval_time: 20m
        alertname: ChameleonDown
        exp_alerts:
          - exp_labels: {severity: critical, job: chameleon, instance: a}
            exp_annotations: {summary: "The proxy at a does not answer. See tor's log."}

  - name: a budget is spent, and comes back
    interval: 5m
    input_series:
      - {series: 'chameleon_day_budget_bytes{instance="a"}', values: 100x3}
      - {series: 'chameleon_day_sent_bytes{instance="a"}', values: 79 80 100 0}
      - {series: 'chameleon_day_sent_bytes{instance="unlimited"}', values: 500x3}
    alert_rule_test:
      - {eval_time: 0m, alertname: ChameleonBudgetLow}
      - eval_time: 5m
        alertname: ChameleonBudgetLow
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a has spent 80% of -maxPerDay.}
      - {eval_time: 5m, alertname: ChameleonBudgetSpent}
      - {eval_time: 10m, alertname: ChameleonBudgetLow}
      - eval_time: 10m
        alertname: ChameleonBudgetSpent
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a has spent -maxPerDay, and serves nobody until midnight UTC."}
      - {eval_time: 15m, alertname: ChameleonBudgetSpent}

  - name: the pace, over a day of 288 steps
    interval: 5m
    input_series:
      - {series: 'chameleon_day_budget_bytes{instance="fast"}', values: 1000x72}
      - {series: 'chameleon_day_sent_bytes{instance="fast"}', values: 0+4x72}
      - {series: 'chameleon_day_budget_bytes{instance="slow"}', values: 1000x72}
      - {series: 'chameleon_day_sent_bytes{instance="slow"}', values: 0+3x72}
    alert_rule_test:
      - {eval_time: 175m, alertname: ChameleonBudgetWillRunOut}
      - eval_time: 6h
        alertname: ChameleonBudgetWillRunOut
        exp_alerts:
          - exp_labels: {severity: warning, instance: fast}
            exp_annotations: {summary: At this pace fast will spend -maxPerDay before midnight UTC.}

  - name: no budget
    interval: 5m
    input_series:
      - {series: 'chameleon_build_info{instance="a",version="1"}', values: 1x12}
      - {series: 'chameleon_build_info{instance="b",version="1"}', values: 1x12}
      - {series: 'chameleon_day_budget_bytes{instance="b"}', values: 100x12}
    alert_rule_test:
      - eval_time: 1h
        alertname: ChameleonHasNoBudget
        exp_alerts:
          - exp_labels: {severity: info, instance: a, version: "1"}
            exp_annotations: {summary: "a runs without -maxPerDay, and tor's limits do not see its padding."}

  - name: refusals, and a restart
    interval: 5m
    input_series:
      - {series: 'chameleon_refused_connections_total{instance="a",transport="front"}', values: 0 0 0 8x20}
      - {series: 'chameleon_refused_connections_total{instance="restarted",transport="front"}', values: 8 8 0x21}
    alert_rule_test:
      - eval_time: 30m
        alertname: ChameleonRefusesClients
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, transport: front}
            exp_annotations: {summary: a refuses front clients at -maxConnections.}
      - {eval_time: 90m, alertname: ChameleonRefusesClients}

  - name: traffic ends after a day
    interval: 1h
    input_series:
      - {series: 'chameleon_payload_bytes_total{instance="a",transport="front"}', values: 0+1e9x24 24e9x8}
      - {series: 'chameleon_payload_bytes_total{instance="busy",transport="front"}', values: 0+1e9x32}
      - {series: 'chameleon_payload_bytes_total{instance="unused",transport="front"}', values: 0x32}
    alert_rule_test:
      - {eval_time: 28h, alertname: ChameleonLostItsClients}
      - eval_time: 31h
        alertname: ChameleonLostItsClients
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, transport: front}
            exp_annotations: {summary: "front at a was busy at this time yesterday, and carries nothing now. It may be blocked."}
