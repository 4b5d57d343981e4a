# Written by 'vppcast deploy compose'; docs/deployment.md in vppcast explains it.
# Each link joins the operator and one other party, by a network and by a volume for the tokens that they make.
services:
  operator:
    build:
      context: '.'
      dockerfile: deploy/Dockerfile
      args:
        BASE_IMAGE: '${BASE_IMAGE:-python:3.11-slim}'
    image: '${VPPCAST_IMAGE:-vppcast:local}'
    command: [serve, operator, --config, /config/config.yaml]
    ports:
      - '127.0.0.1:${VPPCAST_OPERATOR_PORT:-8000}:8000'
    networks: [link-dso, link-aggregator-north, link-aggregator-centre, link-aggregator-south]
    volumes:
      - type: bind
        source: './deploy/paper/operator'
        target: /config
        read_only: true
      - 'data-operator:/data'
      - 'link-dso:/links/0'
      - 'link-aggregator-north:/links/1'
      - 'link-aggregator-centre:/links/2'
      - 'link-aggregator-south:/links/3'
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - 'import http.client as h; c = h.HTTPConnection(''127.0.0.1'', 8000); c.request(''GET'', ''/readyz''); raise SystemExit(c.getresponse().status != 200)'
      interval: '5s'
      timeout: '10s'
      start_period: '5m'
    restart: unless-stopped
    user: '10001:10001'
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt:
      - 'no-new-privileges:true'
    dns:
      - '127.0.0.1'
    dns_opt:
      - 'timeout:1'
      - 'attempts:1'
  dso:
    image: '${VPPCAST_IMAGE:-vppcast:local}'
    command: [serve, dso, --config, /config/config.yaml, --link-token-file, /link/link.token]
    ports:
      - '127.0.0.1:${VPPCAST_DSO_PORT:-8001}:8000'
    networks: [link-dso]
    volumes:
      - type: bind
        source: './deploy/paper/dso'
        target: /config
        read_only: true
      - 'data-dso:/data'
      - 'link-dso:/link'
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - 'import http.client as h; c = h.HTTPConnection(''127.0.0.1'', 8000); c.request(''GET'', ''/readyz''); raise SystemExit(c.getresponse().status != 200)'
      interval: '5s'
      timeout: '10s'
      start_period: '5m'
    restart: unless-stopped
    user: '10001:10001'
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt:
      - 'no-new-privileges:true'
    pull_policy: never
  aggregator-north:
    image: '${VPPCAST_IMAGE:-vppcast:local}'
    command: [serve, aggregator, --config, /config/config.yaml, --link-token-file, /link/link.token]
    ports:
      - '127.0.0.1:${VPPCAST_AGGREGATOR_NORTH_PORT:-8002}:8000'
    networks: [link-aggregator-north]
    volumes:
      - type: bind
        source: './deploy/paper/aggregator-north'
        target: /config
        read_only: true
      - 'data-aggregator-north:/data'
      - 'link-aggregator-north:/link'
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - 'import http.client as h; c = h.HTTPConnection(''127.0.0.1'', 8000); c.request(''GET'', ''/readyz''); raise SystemExit(c.getresponse().status != 200)'
      interval: '5s'
      timeout: '10s'
      start_period: '5m'
    restart: unless-stopped
    user: '10001:10001'
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt:
      - 'no-new-privileges:true'
    pull_policy: never
  aggregator-centre:
    image: '${VPPCAST_IMAGE:-vppcast:local}'
    command: [serve, aggregator, --config, /config/config.yaml, --link-token-file, /link/link.token]
    ports:
      - '127.0.0.1:${VPPCAST_AGGREGATOR_CENTRE_PORT:-8003}:8000'
    networks: [link-aggregator-centre]
    volumes:
      - type: bind
        source: './deploy/paper/aggregator-centre'
        target: /config
        read_only: true
      - 'data-aggregator-centre:/data'
      - 'link-aggregator-centre:/link'
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - 'import http.client as h; c = h.HTTPConnection(''127.0.0.1'', 8000); c.request(''GET'', ''/readyz''); raise SystemExit(c.getresponse().status != 200)'
      interval: '5s'
      timeout: '10s'
      start_period: '5m'
    restart: unless-stopped
    user: '10001:10001'
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt:
      - 'no-new-privileges:true'
    pull_policy: never
  aggregator-south:
    image: '${VPPCAST_IMAGE:-vppcast:local}'
    command: [serve, aggregator, --config, /config/config.yaml, --link-token-file, /link/link.token]
    ports:
      - '127.0.0.1:${VPPCAST_AGGREGATOR_SOUTH_PORT:-8004}:8000'
    networks: [link-aggregator-south]
    volumes:
      - type: bind
        source: './deploy/paper/aggregator-south'
        target: /config
        read_only: true
      - 'data-aggregator-south:/data'
      - 'link-aggregator-south:/link'
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - 'import http.client as h; c = h.HTTPConnection(''127.0.0.1'', 8000); c.request(''GET'', ''/readyz''); raise SystemExit(c.getresponse().status != 200)'
      interval: '5s'
      timeout: '10s'
      start_period: '5m'
    restart: unless-stopped
    user: '10001:10001'
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt:
      - 'no-new-privileges:true'
    pull_policy: never
networks:
  link-dso: {}
  link-aggregator-north: {}
  link-aggregator-centre: {}
  link-aggregator-south: {}
volumes:
  data-operator: {}
  data-dso: {}
  data-aggregator-north: {}
  data-aggregator-centre: {}
  data-aggregator-south: {}
  link-dso: {}
  link-aggregator-north: {}
  link-aggregator-centre: {}
  link-aggregator-south: {}
