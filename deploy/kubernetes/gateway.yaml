apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: gateway}
    spec:
      containers:
        - name: h2plan
          args:
            - serve
            - gateway
            - --host=0.0.0.0
            - --port=50051
            - --http-port=50050
            - --health-port=50059
            - --grace-seconds=60
            - --optimisation=optimisation:50051
            - --powerflow=powerflow:50051
            - --economics=economics:50051
            - --forecasting=forecasting:50051
            - --studies-at-once=16
          env:
            - {name: H2PLAN_STORE, valueFrom: {secretKeyRef: {name: h2plan, key: H2PLAN_STORE}}}
            - {name: H2PLAN_EXECUTOR_ID, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 6Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: gateway
spec:
  selector: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: gateway}
  ports:
    - {name: http, port: 50050, appProtocol: https}
    - {name: grpc, port: 50051}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: gateway
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: gateway}
  minReplicas: 2
  maxReplicas: 4
  metrics:
    - type: Resource
      resource: {name: cpu, target: {type: Utilization, averageUtilization: 70}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: gateway}
