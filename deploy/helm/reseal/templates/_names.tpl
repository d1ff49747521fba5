{{/* Short enough for what Kubernetes adds: a revision's hash, or a Job's number and index. */}}
{{- define "reseal.name" -}}
{{- $name := ternary .Release.Name (printf "%s-reseal" .Release.Name) (contains "reseal" .Release.Name) | replace "." "-" -}}
{{- if gt (len $name) 50 -}}
{{- printf "%s-%s" (trunc 43 $name) (sha256sum $name | trunc 6) -}}
{{- else -}}
{{- $name -}}
{{- end -}}
{{- end -}}

{{/* A Job cannot be changed, so each revision has its own. It goes on from the checkpoints. */}}
{{- define "reseal.jobName" -}}
{{ include "reseal.name" . }}-{{ .Release.Revision }}
{{- end -}}

{{- define "reseal.selector" -}}
app.kubernetes.io/name: reseal
app.kubernetes.io/instance: {{ quote .Release.Name }}
{{- end -}}

{{- define "reseal.labels" -}}
{{ include "reseal.selector" . }}
app.kubernetes.io/version: {{ quote .Chart.AppVersion }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}
