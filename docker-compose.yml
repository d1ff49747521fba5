# A whole migration to look at: docker compose up --build --scale worker=3
# Status page http://localhost:9464, Grafana http://localhost:3000, Jaeger http://localhost:16686,
# Prometheus http://localhost:9090. Nothing here has a login, so every port is on loopback.
name: reseal

x-shop: &shop
  KAFKA_BROKERS: kafka:19092
  LEGACY_PASSWORD: ${LEGACY_PASSWORD:-only-for-this-demo}

x-reseal: &reseal
  build: { context: ., dockerfile: deploy/Dockerfile, target: reseal }
  read_only: true
  cap_drop: [ALL]

services:
  kafka:
    image: &kafka-image apache/kafka:4.4.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1

  # Waits for the broker too.
  create-topic:
    image: *kafka-image
    entrypoint: /opt/kafka/bin/kafka-topics.sh
    command: --bootstrap-server kafka:19092 --create --if-not-exists --topic orders.legacy --partitions 6
    depends_on: [kafka]

  create-keyset:
    <<: *reseal
    entrypoint: [sh, -c, "test -f keyset.json || reseal keys create keyset.json"]
    volumes: ["keys:/data"]

  legacy-producer:
    <<: *reseal
    build: { context: ., dockerfile: deploy/Dockerfile, target: legacy-producer }
    environment:
      <<: *shop
      BACKLOG: 200000
      RATE: 500
    depends_on:
      create-topic: { condition: service_completed_successfully }

  worker:
    <<: *reseal
    # A container keeps its host name over a restart, and each replica has its own.
    entrypoint: [sh, -c, 'RESEAL_INSTANCE_ID=$$HOSTNAME exec reseal "$$@"', reseal]
    command: [run, --stay-on-halt]
    restart: on-failure
    stop_grace_period: 30s
    # One for each replica.
    ports: ["127.0.0.1:9464-9471:9464"]
    environment:
      <<: *shop
      RESEAL_CONFIG: /etc/reseal/reseal.yaml
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: http://jaeger:4318/v1/traces
    volumes:
      - keys:/data:ro
      - ./deploy/compose/reseal.yaml:/etc/reseal/reseal.yaml:ro
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then((reply) => process.exit(reply.ok ? 0 : 1))"]
      interval: 10s
    depends_on:
      create-topic: { condition: service_completed_successfully }
      create-keyset: { condition: service_completed_successfully }

  jaeger:
    image: jaegertracing/jaeger:2.15.0
    ports: ["127.0.0.1:16686:16686"]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]

  grafana:
    image: grafana/grafana:12.3.1
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/reseal/dashboard.json
    volumes:
      - ./deploy/grafana/dashboard.json:/etc/reseal/dashboard.json:ro
      - ./deploy/compose/grafana-datasources.yaml:/etc/grafana/provisioning/datasources/reseal.yaml:ro

volumes:
  keys:
