# The workers' config in docker-compose.yml.
kafka:
  brokers: ${KAFKA_BROKERS}
group: orders-reseal
keyset: /data/keyset.json
routes:
  - from: orders.legacy
    to: orders.sealed
    deadLetter: orders.dlq
    expect: json
    recipes:
      - preset: node-createcipher
        cipher: aes-256-cbc
        encoding: base64
        secret: { env: LEGACY_PASSWORD }
