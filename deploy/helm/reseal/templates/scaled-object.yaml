{{- if and .Values.keda.enabled (eq .Values.mode "service") }}
{{- $config := fromYaml .Values.config }}
{{- $trigger := dict
  "bootstrapServers" (dig "kafka" "brokers" "" $config | join ",")
  "consumerGroup" (dig "group" "" $config)
  "lagThreshold" (int64 .Values.keda.lagThreshold)
  "offsetResetPolicy" "earliest"
  "excludePersistentLag" true }}
{{- $trigger = mergeOverwrite $trigger .Values.keda.metadata }}
{{- range list "bootstrapServers" "consumerGroup" }}
{{- $value := get $trigger . }}
{{- if or (not $value) (not (kindIs "string" $value)) (contains "${" (toString $value)) }}
{{- fail (printf "KEDA needs %s, which the chart cannot read from the config. Set keda.metadata.%s." . .) }}
{{- end }}
{{- end }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: {{ include "reseal.name" . }}
  labels: {{- include "reseal.labels" . | nindent 4 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: StatefulSet, name: {{ include "reseal.name" . }} }
  minReplicaCount: {{ int .Values.keda.minReplicas }}
  maxReplicaCount: {{ int .Values.keda.maxReplicas }}
  triggers:
    # With no topic named, KEDA adds up all of the group's. Lag that does not move is a halt, which no pod would help.
    - type: kafka
      metadata:
        {{- range $name, $value := $trigger }}
        {{ $name }}: {{ quote $value }}
        {{- end }}
      {{- with .Values.keda.authentication }}
      authenticationRef: { name: {{ quote . }} }
      {{- end }}
{{- end }}
