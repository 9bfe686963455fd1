# Alert rules for Prometheus. They expect the gateways to be scraped as the job "fran".
# Every gateway reports the whole service, so they take the max over the gateways, and never the sum.
groups:
  - name: fran
    rules:
      - alert: FranGatewayDown
        expr: up{job="fran"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The gateway {{ $labels.instance }} doesn't answer. It may be down, or out of connections or file descriptors."

      - alert: FranRedisUnavailable
        expr: fran_redis_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The gateway {{ $labels.instance }} can't use Redis. Its log names the cause, such as a failover, TLS or a full disk."

      - alert: FranRedisMemoryHigh
        expr: max by (job) (fran_redis_memory_used_bytes / fran_redis_memory_limit_bytes) > 0.7
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Redis uses over 70 % of its memory. From about 80 %, the tenant that holds the most is refused.

      - alert: FranRedisFull
        expr: max by (job) (fran_redis_full) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Redis is full, so new jobs are refused.

      - alert: FranRedisRefusesJobs
        expr: max by (job) (fran_redis_takes_jobs == 0 and fran_redis_full == 0)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Redis has too few replicas or a full disk, or its user lacks a right. A gateway's log says which.

      - alert: FranNoWorkers
        expr: max by (job) (fran_workers) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker is taking jobs.

      - alert: FranQueueStuck
        expr: >
          max by (job, priority) (fran_jobs_queued) > 0
          and max by (job, priority) (increase(fran_job_wait_seconds_count[10m])) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "No queued {{ $labels.priority }} job has started. The workers may be taken by long jobs, or be of an older release."

      - alert: FranAttemptsLost
        expr: max by (job) (increase(fran_attempts_lost_total[15m])) >= 3
        labels: {severity: warning}
        annotations:
          summary: Solving processes keep dying or freezing, perhaps for lack of memory.

      - alert: FranServerErrors
        expr: >
          max by (job) (sum by (job, instance) (rate(fran_http_responses_total{status=~"5.."}[5m]))
          / sum by (job, instance) (rate(fran_http_responses_total[5m]))) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 5 % of the API's answers are server errors.

      - alert: FranTenantRefused
        expr: max by (job, tenant) (rate(fran_tenant_http_responses_total{status="429"}[5m])) > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "The tenant {{ $labels.tenant }} keeps meeting its quota, its share of the memory, a full queue or a busy gateway."

      - alert: FranDevicesUnserved
        expr: >
          max by (job, route) (rate(fran_devices_unserved_total[15m])
          / (rate(fran_devices_unserved_total[15m]) + rate(fran_devices_served_total[15m]))) > 0.1
        for: 15m
        labels: {severity: info}
        annotations:
          summary: Decisions leave over 10 % of the devices unserved.
