# A market on one machine. Settings come from .env: see docs/operations.md.
name: oddstree

x-service: &service
  restart: unless-stopped
  security_opt: [no-new-privileges:true]
  logging:
    driver: local # Rotates by itself.

x-oddstree: &oddstree
  <<: *service
  build: .
  init: true
  cap_drop: [ALL]
  # The AWS_ variables of an archive on S3. Listed by name, they would be taken from the shell.
  env_file: [{path: archive.env, required: false}]
  depends_on:
    open: {condition: service_completed_successfully}

x-market: &market
  ODDSTREE_REDIS: redis://:${REDIS_PASSWORD:?Run sh deploy/make-env.sh first}@redis:6379
  ODDSTREE_MARKET: ${ODDSTREE_MARKET:-main}
  ODDSTREE_ARCHIVE: ${ODDSTREE_ARCHIVE:-/archive}

x-timing: &timing
  interval: 5s
  timeout: 5s
  start_period: 2m

# The file is touched only while the process reaches Redis and its loop turns.
x-heartbeat: &heartbeat
  <<: *timing
  test: find /tmp/heartbeat -mmin -1 | grep -q .

# Whichever of the two takes the lease leads.
x-worker: &worker
  <<: *oddstree
  command: [worker, --heartbeat, /tmp/heartbeat]
  environment: *market
  volumes: ["archive:/archive:ro"]
  healthcheck: *heartbeat

services:
  redis:
    <<: *service
    image: redis:7
    command: >-
      redis-server --appendonly yes --appendfsync always --save ""
      --maxmemory ${REDIS_MAXMEMORY:-2gb} --maxmemory-policy noeviction
      --requirepass ${REDIS_PASSWORD:?Run sh deploy/make-env.sh first}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: [redis:/data]
    stop_grace_period: 1m
    healthcheck:
      <<: *timing
      start_period: 15m # It answers LOADING until it has read the whole log.
      test: redis-cli -p 6379 ping | grep -qx PONG

  # Run again, it changes nothing. It fails if the file or a setting differs from the market's.
  open:
    <<: *oddstree
    restart: "no"
    env_file: []
    command: [open, "/markets/${MARKET_FILE:-launch.toml}"]
    environment:
      <<: *market
      ODDSTREE_TITLE:
      ODDSTREE_LIQUIDITY:
      ODDSTREE_MAX_LOSS:
      ODDSTREE_STARTING_POINTS:
      ODDSTREE_AUTO_LINK:
      ODDSTREE_MAX_CELLS:
      ODDSTREE_SOFTEN:
    volumes: ["${MARKET_FOLDER:-./oddstree/examples}:/markets:ro"]
    depends_on:
      redis: {condition: service_healthy}

  worker: *worker
  standby: *worker

  api:
    <<: *oddstree
    command: [api, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *market
      ODDSTREE_OPERATOR_TOKEN: ${ODDSTREE_OPERATOR_TOKEN:?Run sh deploy/make-env.sh first}
      ODDSTREE_MAX_DEPTH:
      ODDSTREE_RATE:
      ODDSTREE_CORS_ORIGIN:
      ODDSTREE_OIDC_ISSUER:
      ODDSTREE_OIDC_CLIENT_ID:
      ODDSTREE_OIDC_CLIENT_SECRET:
      ODDSTREE_OIDC_DOMAIN:
      ODDSTREE_PUBLIC_URL:
      # For `docker compose exec api oddstree ...`
      ODDSTREE_URL: http://127.0.0.1:8000
      ODDSTREE_TOKEN: ${ODDSTREE_OPERATOR_TOKEN}
    volumes: ["archive:/archive:ro"]
    ports: ["${API_ADDRESS:-127.0.0.1:8000}:8000"]
    healthcheck:
      <<: *timing
      test:
        - CMD
        - python
        - -c
        - |
          from http.client import HTTPConnection
          api = HTTPConnection("127.0.0.1:8000")
          api.request("GET", "/readyz")
          answer = api.getresponse()
          print(answer.read().decode())
          raise SystemExit(answer.status != 200)

  jobs:
    <<: *oddstree
    command: [jobs, --exports, /exports, --heartbeat, /tmp/heartbeat]
    environment:
      <<: *market
      ODDSTREE_KEEP_EVENTS:
    volumes: [exports:/exports, archive:/archive]
    healthcheck: *heartbeat

  prometheus:
    <<: *service
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    volumes: [./deploy/prometheus:/etc/prometheus:ro, prometheus:/prometheus]
    secrets: [metrics-token]
    environment:
      METRICS_TOKEN: # Compose makes a container anew for a changed variable, but not for a secret.
    ports: ["${PROMETHEUS_ADDRESS:-127.0.0.1:9090}:9090"]
    healthcheck:
      <<: *timing
      test: wget -q -O /dev/null http://127.0.0.1:9090/-/ready

  grafana:
    <<: *service
    profiles: [monitoring]
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?Run sh deploy/make-env.sh first}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/oddstree.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./deploy/grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - grafana:/var/lib/grafana
    ports: ["${GRAFANA_ADDRESS:-127.0.0.1:3000}:3000"]
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      <<: *timing
      test: wget -q -O /dev/null http://127.0.0.1:3000/api/health

secrets:
  metrics-token:
    environment: METRICS_TOKEN # An auditor's token.

volumes:
  redis:
  archive:
  exports:
  prometheus:
  grafana:
