# A demonstration on one machine: docker compose --file deploy/compose.yaml up --build
# Grafana is then at http://127.0.0.1:3000, with no login.
# The page is at http://127.0.0.1:9811, with any name and the password "demo".
name: barwatch

x-barwatch: &barwatch
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      EXTRAS: crc32c,parquet,garch # garch brings the demo's history
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      start_period: 1m
      interval: 15s
      timeout: 15s
    restart: unless-stopped

  barwatch:
    <<: *barwatch
    environment:
      BARWATCH_KAFKA: kafka:19092
      BARWATCH_CALENDAR: XNYS
      BARWATCH_PUBLIC_URL: http://127.0.0.1:9811
      BARWATCH_WATCH_LIST: SP500,NASDAQ
      BARWATCH_MARKETS: '{"default": {"benchmark": "SP500"}}'
      BARWATCH_WEBHOOK_EVENTS: incidents,briefs # once a webhook is set
      BARWATCH_ALERT_MAX_AGE: "off" # the demo's bars are old
    ports: ["127.0.0.1:9810:9810"]
    volumes: ["barwatch:/var/lib/barwatch"]
    depends_on:
      kafka: {condition: service_healthy}
    stop_grace_period: 90s
    restart: unless-stopped

  page:
    <<: *barwatch
    command: [serve]
    environment:
      BARWATCH_KAFKA: kafka:19092
      BARWATCH_LISTEN: 0.0.0.0:9811
      BARWATCH_SERVE_HOSTS: page
      BARWATCH_SERVE_TOKEN: &token ${BARWATCH_SERVE_TOKEN:-demo}
    ports: ["127.0.0.1:9811:9811"]
    volumes: ["page:/var/lib/barwatch"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9811/healthz')"]
    depends_on:
      kafka: {condition: service_healthy}
    restart: unless-stopped

  demo:
    <<: *barwatch
    entrypoint: [sh, -c, "python /demo/indexes.py /tmp/bars && exec python /demo/replay.py /tmp/bars"]
    init: true
    environment:
      BARWATCH_KAFKA: kafka:19092
    volumes:
      - ./compose/indexes.py:/demo/indexes.py:ro
      - ./compose/replay.py:/demo/replay.py:ro
    healthcheck: {disable: true}
    depends_on:
      barwatch: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.user-assets=/etc/prometheus/docs # for the alerts' runbook_url
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../docs:/etc/prometheus/docs:ro
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.3.1
    environment:
      BARWATCH_SERVE_TOKEN: *token
      GF_PLUGINS_PREINSTALL_SYNC: yesoreyeram-infinity-datasource@3.7.2
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/markets.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./compose/grafana/datasource.yaml:/etc/grafana/provisioning/datasources/barwatch.yaml:ro
      - ./compose/grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/barwatch.yaml:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus, page]
    restart: unless-stopped

volumes:
  alertmanager:
  barwatch:
  kafka:
  page:
  prometheus:
