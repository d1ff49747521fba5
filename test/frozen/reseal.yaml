# A config as version 0.1 read it. Every later version must read it the same way: add samples, never edit this one.
$schema: ../../reseal.schema.json
kafka:
  brokers: "${FROZEN_BROKERS:-a.example:9093,b.example:9093}"
  sessionTimeoutMs: ${FROZEN_SESSION_MS:-30000}
  properties: client.properties
  ssl:
    ca: tls/ca.pem
    crl: tls/crl.pem
    cert: tls/client.pem
    key: tls/client.key
    passphrase: { file: tls/passphrase }
    serverName: kafka.example
    checkHostname: ${FROZEN_CHECK:-true}
  sasl:
    mechanism: scram-sha-512
    username: reseal
    password: { vault: "secret/data/kafka#password" }
  ssh:
    host: bastion.example
    port: 2222
    user: reseal
    key: ssh/id_ed25519
    passphrase: { env: SSH_PASSPHRASE }
    knownHosts: ssh/known_hosts
group: 2024
keyset: { file: keyset.json, kek: kek.pem, passphrase: { env: KEK_PASSPHRASE } }
deterministicKeyset: deterministic.json
transaction: { intervalMs: 250, timeoutMs: 20000 }
http: { host: "::1", port: 9500 }
routes:
  - &orders
    from: orders.legacy
    to: orders.sealed
    recipes:
      - preset: node-createcipher
        cipher: aes-256-cbc
        encoding: hex
        secret: &password { env: LEGACY_PASSWORD, encoding: latin1 }
  - <<: *orders
    from: refunds.legacy
    to: refunds.sealed
    deadLetter: refunds.failed
    expect: { pattern: '^\{.*\}$' }
    prefix: { type: 5, keep: false }
    envelope: { format: jwe }
    onFailure: halt
    breaker: false
    maxRecordsPerSecond: 2500
  - from: users.legacy
    to: users.sealed
    recipes:
      - { preset: cryptojs, secret: *password }
      - { preset: openssl-enc, digest: sha512, iterations: 10000, secret: *password }
      - { preset: envelope }
    expect: utf8
    fields:
      - $.card.number
      - path: $.items[*].ssn
        deterministic: true
        expect: text
        recipes:
          - name: spelt-out
            encoding: base64
            layout: <ciphertext>
            key: sha256
            cipher: aes-256-cbc
            iv: { hex: 00000000000000000000000000000001 }
            padding: pkcs7
            charset: latin1
            secret: { file: secrets/key.hex, encoding: hex }
    headers:
      - token
      - name: email
        recipes: [{ preset: iv-colon, cipher: aes-256-gcm, encoding: hex, secret: { env: KEY, encoding: base64 } }]
    key:
      recipes: [{ preset: iv-prefix, cipher: aes-128-cbc, encoding: raw, secret: { file: key.bin, encoding: raw } }]
    envelope: { format: tink, aad: key }
    onFailure: dead-letter
    breaker: { window: 500, minRecords: 50, maxFailureRatio: 0.5 }
