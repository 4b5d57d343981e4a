# Example rules for Prometheus. docs/live.md describes the metrics.
groups:
  - name: vppcast
    rules:
      - alert: PlanIsOld
        expr: vppcast_plan_age_seconds > 3.5 * vppcast_tick_seconds
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Three ticks in a row have brought no plan. GET /v1/schedule at the operator says why.
      - alert: PlanRunsOut
        expr: vppcast_plan_left_seconds < 2 * 3600 and vppcast_plan_age_seconds > 2 * vppcast_tick_seconds
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Within two hours no plan will be in force, and devices will follow their own control.
