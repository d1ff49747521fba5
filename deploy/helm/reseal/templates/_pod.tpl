{{- define "reseal.pod" -}}
{{- $job := eq .Values.mode "job" -}}
metadata:
  labels: {{- include "reseal.labels" . | nindent 4 }}
  annotations: {{- merge (dict "checksum/config" (sha256sum .Values.config)) .Values.podAnnotations | toYaml | nindent 4 }}
spec:
  restartPolicy: {{ ternary "Never" "Always" $job }}
  terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
  # A Service's variables would look like Reseal's own.
  enableServiceLinks: false
  {{- with .Values.serviceAccountName }}
  serviceAccountName: {{ quote . }}
  {{- else }}
  automountServiceAccountToken: false
  {{- end }}
  securityContext: {{- toYaml .Values.podSecurityContext | nindent 4 }}
  {{- with .Values.image.pullSecrets }}
  imagePullSecrets:
    {{- range . }}
    - name: {{ quote . }}
    {{- end }}
  {{- end }}
  {{- with pick .Values "nodeSelector" "tolerations" "affinity" }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
  containers:
    - name: reseal
      image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      {{- if $job }}
      # Reseal exits with 0 when it is told to stop, and an evicted pod must not pass for one that has finished.
      command: [sh, -c, 'trap ''kill $!; wait; exit 143'' TERM; reseal "$@" & wait $!', reseal]
      {{- end }}
      args:
        {{- /* Without --stay-on-halt a halted pod would exit, restart and halt again, with nothing to show for it. */}}
        {{- range ternary .Values.job.args (concat (list "run" "--stay-on-halt") .Values.service.args) $job }}
        {{- /* Helm reads every number as a float, and would write an offset as 1e+06. */}}
        - {{ ternary (int64 .) . (kindIs "float64" .) | quote }}
        {{- end }}
      env:
        - { name: RESEAL_CONFIG, value: /etc/reseal/reseal.yaml }
        - { name: RESEAL_HTTP_ADDRESS, value: ":9464" }
        {{- if $job }}
        - name: JOB_INDEX
          valueFrom: { fieldRef: { fieldPath: "metadata.annotations['batch.kubernetes.io/job-completion-index']" } }
        - { name: RESEAL_INSTANCE_ID, value: "{{ include "reseal.jobName" . }}-$(JOB_INDEX)" }
        {{- else }}
        - { name: RESEAL_INSTANCE_ID, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
        {{- end }}
        {{- with .Values.env }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      envFrom: {{- toYaml .Values.envFrom | nindent 8 }}
      ports:
        - { name: http, containerPort: 9464 }
      {{- /* A Job may run a command that serves nothing. */}}
      {{- if not $job }}
      startupProbe: { httpGet: { path: /healthz, port: http }, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 90 }
      livenessProbe: { httpGet: { path: /healthz, port: http }, periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6 }
      readinessProbe: { httpGet: { path: /readyz, port: http }, periodSeconds: 5, timeoutSeconds: 5 }
      {{- end }}
      terminationMessagePolicy: FallbackToLogsOnError
      resources: {{- toYaml .Values.resources | nindent 8 }}
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: { drop: [ALL] }
      volumeMounts:
        - { name: config, mountPath: /etc/reseal, readOnly: true }
        - { name: scratch, mountPath: /tmp }
  volumes:
    # Mounted whole, with no subPath, so that a rotated keyset reaches a running pod.
    - name: config
      projected:
        defaultMode: 288 # 0440
        sources:
          - configMap: { name: {{ include "reseal.name" . }} }
          {{- range .Values.secrets }}
          - secret: { name: {{ quote . }} }
          {{- end }}
    # `reseal verify` may spill to disk.
    - { name: scratch, emptyDir: {} }
{{- end -}}
