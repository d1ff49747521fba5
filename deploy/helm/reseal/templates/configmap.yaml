{{- if contains "\x00" .Values.config }}
{{- fail "config is in UTF-16, which Helm cannot carry. Save it as UTF-8." }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "reseal.name" . }}
  labels: {{- include "reseal.labels" . | nindent 4 }}
data: {{- dict "reseal.yaml" (trimPrefix "\ufeff" .Values.config) | toYaml | nindent 2 }}
