{{- if eq .Values.mode "service" }}
# Workers keep no state. This is for the stable names: a restarted pod ends its predecessor's transaction at once.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "reseal.name" . }}
  labels: {{- include "reseal.labels" . | nindent 4 }}
spec:
  serviceName: {{ include "reseal.name" . }}
  {{- if not .Values.keda.enabled }}
  replicas: {{ int .Values.replicas }}
  {{- end }}
  # Halted pods are not ready. These two let them be deleted together, and all come back with the newest template.
  podManagementPolicy: Parallel
  updateStrategy: { type: RollingUpdate, rollingUpdate: { partition: 0 } }
  selector:
    matchLabels: {{- include "reseal.selector" . | nindent 6 }}
  template: {{- include "reseal.pod" . | nindent 4 }}
{{- end }}
