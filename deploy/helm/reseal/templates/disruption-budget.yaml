{{- if and .Values.podDisruptionBudget.enabled (eq .Values.mode "service") }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "reseal.name" . }}
  labels: {{- include "reseal.labels" . | nindent 4 }}
spec:
  maxUnavailable: {{ .Values.podDisruptionBudget.maxUnavailable }}
  # A halted pod must not block the draining of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "reseal.selector" . | nindent 6 }}
{{- end }}
