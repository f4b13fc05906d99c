# docs/operations.md says what to do about each.
groups:
  - name: oddstree
    rules:
      - alert: MarketUnreachable
        expr: up{job="oddstree"} == 0 or oddstree_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The API or Redis does not answer, or the scrape's token is refused.

      - alert: AuditFailed
        expr: min by (market) (oddstree_audit_ok) == 0
        labels: {severity: critical}
        annotations:
          summary: The log of {{ $labels.market }} failed its audit.

      - alert: AlarmRaised
        expr: max by (market) (oddstree_alarms) > 0
        labels: {severity: critical}
        annotations:
          summary: Events of {{ $labels.market }} were lost or damaged.

      - alert: NoLeader
        expr: max by (market) (oddstree_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No worker leads {{ $labels.market }}.

      - alert: QueueStalled
        expr: max by (market) (oddstree_oldest_command_age_seconds) > 30
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: A command of {{ $labels.market }} has waited {{ $value | humanizeDuration }}.

      - alert: RedisFilling
        expr: max by (market) (oddstree_redis_memory_bytes / (oddstree_redis_max_memory_bytes > 0)) > 0.8
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The Redis of {{ $labels.market }} is {{ $value | humanizePercentage }} full.

      - alert: ArchiveFailing
        expr: min by (market) (oddstree_archive_ok) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The events of {{ $labels.market }} are not being archived.

      - alert: RequestsFailing
        expr: >-
          sum(rate(oddstree_http_requests_total{status=~"5.."}[5m]))
          / sum(rate(oddstree_http_requests_total[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail."

      - alert: CommandsSlow
        expr: histogram_quantile(0.99, max by (market, le) (rate(oddstree_latency_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One command in a hundred of {{ $labels.market }} takes over a second.

      - alert: ApiBehind
        expr: oddstree_replica_lag_events > 1000
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value }} events behind {{ $labels.market }}."

      - alert: JobsStopped
        expr: >-
          max by (market) (oddstree_last_seq > oddstree_audit_seq
          and time() - oddstree_audit_timestamp_seconds > 300)
          or max by (market) (oddstree_last_seq unless oddstree_audit_seq)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: New events of {{ $labels.market }} are not being audited.
