{{- if eq .Values.mode "job" }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "reseal.jobName" . }}
  labels: {{- include "reseal.labels" . | nindent 4 }}
spec:
  completionMode: Indexed
  completions: {{ int .Values.replicas }}
  parallelism: {{ int .Values.replicas }}
  backoffLimit: {{ int .Values.job.backoffLimit }}
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions: [{ type: DisruptionTarget, status: "True" }]
      # A wrong config, a halt, a difference found: another try would end the same way.
      - action: FailJob
        onExitCodes: { containerName: reseal, operator: In, values: [2, 3, 4] }
  template: {{- include "reseal.pod" . | nindent 4 }}
{{- end }}
