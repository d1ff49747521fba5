apiVersion: v1
kind: Service
metadata:
  name: {{ include "reseal.name" . }}
  labels: {{- include "reseal.labels" . | nindent 4 }}
spec:
  clusterIP: None
  # The page and the metrics matter most when a halt has made the pods unready.
  publishNotReadyAddresses: true
  selector: {{- include "reseal.selector" . | nindent 4 }}
  ports:
    - { name: http, port: 9464, targetPort: http }
