# Prometheus alert rules for a proxy that runs with -metrics, scraped as the job
# "chameleon". See docs/operations.md. The metrics are rounded, and change only
# once in 15 minutes, so every rule that looks back does so for an hour or more.
groups:
  - name: chameleon
    rules:
      - alert: ChameleonDown
        expr: up{job="chameleon"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The proxy at {{ $labels.instance }} does not answer. See tor's log."

      - alert: ChameleonBudgetSpent
        expr: chameleon_day_sent_bytes >= chameleon_day_budget_bytes
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has spent -maxPerDay, and serves nobody until midnight UTC."

      - alert: ChameleonBudgetLow
        expr: chameleon_day_sent_bytes / chameleon_day_budget_bytes >= 0.8 < 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has spent {{ $value | humanizePercentage }} of -maxPerDay."

      # This assumes that the pace of the last two hours lasts until midnight. It waits
      # until 03:00 UTC, since before then those hours can include the count's reset.
      - alert: ChameleonBudgetWillRunOut
        expr: |
          chameleon_day_sent_bytes + delta(chameleon_day_sent_bytes[2h]) / 7200 * (86400 - time() % 86400) > chameleon_day_budget_bytes
          and chameleon_day_sent_bytes / chameleon_day_budget_bytes < 0.8
          and on () hour() >= 3
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "At this pace {{ $labels.instance }} will spend -maxPerDay before midnight UTC."

      - alert: ChameleonHasNoBudget
        expr: chameleon_build_info unless on (job, instance) chameleon_day_budget_bytes
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} runs without -maxPerDay, and tor's limits do not see its padding."

      - alert: ChameleonRefusesClients
        expr: increase(chameleon_refused_connections_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses {{ $labels.transport }} clients at -maxConnections."

      # Probes and health checks fail all day, so failures alone mean nothing.
      - alert: ChameleonLostItsClients
        expr: |
          increase(chameleon_payload_bytes_total[6h]) == 0
          and increase(chameleon_payload_bytes_total[6h] offset 1d) > 1e9
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.transport }} at {{ $labels.instance }} was busy at this time yesterday, and carries nothing now. It may be blocked."
