# Build it from deploy/Dockerfile and push it to a registry of your own.
image:
  repository: kafka-reseal
  tag: "" # The chart's appVersion.
  pullPolicy: IfNotPresent
  pullSecrets: []

# The text of reseal.yaml, used as it is. Pass the file that you rehearsed with: --set-file config=reseal.yaml
config: |
  kafka:
    brokers: [kafka:9092]
  group: orders-reseal
  keyset: keyset.json
  routes:
    - from: orders.legacy
      to: orders.sealed
      recipes:
        - preset: node-createcipher
          cipher: aes-256-cbc
          encoding: base64
          secret: { file: password.txt }

# Secrets that you have made. Each of their keys becomes a file beside reseal.yaml, so its relative paths hold.
secrets: [reseal]

# As in a container: for ${NAME} and { env: NAME } in the config, for LOG_LEVEL and for OTEL_*.
env: []
envFrom: []

# service: workers that stay up. job: a command that ends.
mode: service
replicas: 2

service:
  # After `reseal run --stay-on-halt`, such as [--workers, "2"].
  args: []

job:
  # Or such as [replay, --start, earliest, --into, orders.resealed].
  args: [run, --until-end]
  # Retries after a crash. A halt or a wrong config fails the Job at once.
  backoffLimit: 6

resources:
  requests: { cpu: "1", memory: 256Mi }
  limits: { memory: 512Mi }

# Time to finish the open transaction and leave the group. Keep it above transaction.timeoutMs.
terminationGracePeriodSeconds: 30

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# Scales on the group's lag, in place of `replicas`.
keda:
  enabled: false
  # At least 1: the offsets of a group with no members expire.
  minReplicas: 1
  maxReplicas: 6
  # Offsets of lag for each pod.
  lagThreshold: 500000
  # More for KEDA's kafka trigger, such as tls and sasl. bootstrapServers and consumerGroup default to the config's.
  metadata: {}
  # The name of a TriggerAuthentication.
  authentication: ""

serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}

# For a cloud identity, as AWS KMS and MSK use.
serviceAccountName: ""
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
