apiVersion: apps/v1
kind: Deployment
metadata:
  name: forecasting
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: forecasting}
  template:
    metadata:
      labels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: forecasting}
    spec:
      containers:
        - name: h2plan
          args:
            - serve
            - forecasting
            - --host=0.0.0.0
            - --port=50051
            - --http-port=50050
            - --health-port=50059
            - --grace-seconds=60
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 4Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: forecasting
spec:
  selector: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: forecasting}
  # Headless, so that the gateway sees each replica and its calls take turns.
  clusterIP: None
  ports:
    - {name: grpc, port: 50051}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: forecasting
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: forecasting}
  minReplicas: 1
  maxReplicas: 4
  metrics:
    - type: Resource
      resource: {name: cpu, target: {type: Utilization, averageUtilization: 70}}
