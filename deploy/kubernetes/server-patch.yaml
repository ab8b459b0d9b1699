# What all five servers share.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-server
spec:
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause before the stop, then --grace-seconds, and some to spare.
      terminationGracePeriodSeconds: 75
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: h2plan
          image: h2plan
          env:
            - {name: H2PLAN_TOKEN, valueFrom: {secretKeyRef: {name: h2plan, key: H2PLAN_TOKEN}}}
            - {name: H2PLAN_TLS_CERT, value: /tls/tls.crt}
            - {name: H2PLAN_TLS_KEY, value: /tls/tls.key}
            - {name: H2PLAN_TLS_CA, value: /tls/ca.crt}
          ports:
            - {name: http, containerPort: 50050}
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50059}
          # These probes cannot speak TLS, so health has a port of its own.
          startupProbe: {grpc: {port: 50059}, periodSeconds: 2, failureThreshold: 150}
          readinessProbe: {grpc: {port: 50059}, periodSeconds: 5, timeoutSeconds: 5}
          livenessProbe: {grpc: {port: 50059}, periodSeconds: 20, timeoutSeconds: 10, failureThreshold: 6}
          lifecycle:
            preStop: {sleep: {seconds: 5}}  # until callers have stopped choosing this pod
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: tls, secret: {secretName: h2plan-tls, defaultMode: 288}}  # 0440
        - {name: scratch, emptyDir: {sizeLimit: 2Gi}}
