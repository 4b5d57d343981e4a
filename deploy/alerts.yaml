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
      - alert: ReadingsHaveStopped
        expr: vppcast_reading_age_seconds{of="newest"} > 1800
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No {{ $labels.source }} has reported for half an hour, so plans rest on estimates.
      - alert: ReadingsAreStale
        expr: >-
          vppcast_reading_sources{state="stale"}
          > ignoring(state) (0.1 * vppcast_reading_sources{state="fresh"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Many that used to report have been silent for an hour. GET /v1/flags at the aggregator lists them.
      - alert: FeedIsDown
        expr: vppcast_feed_age_seconds > 4 * vppcast_feed_poll_seconds
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} has missed four polls. GET /v1/feeds at its party says why.
      - alert: PricesRunOut
        expr: vppcast_feed_left_seconds{feed=~"(entsoe|energy-charts)-.*"} < 6 * 3600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The prices of {{ $labels.feed }} end within six hours, and plans rest on a like day's.
      - alert: BrokerIsAway
        expr: vppcast_mqtt_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: An aggregator cannot reach its MQTT broker, so devices get no new plans. Its log says why.
