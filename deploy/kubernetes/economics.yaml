apiVersion: apps/v1
kind: Deployment
metadata:
  name: economics
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: economics}
  template:
    metadata:
      labels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: economics}
    spec:
      containers:
        - name: h2plan
          args:
            - serve
            - economics
            - --host=0.0.0.0
            - --port=50051
            - --http-port=50050
            - --health-port=50059
            - --grace-seconds=60
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: "1", memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: economics
spec:
  selector: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: economics}
  # Headless, so that the gateway sees each replica and its calls take turns.
  clusterIP: None
  ports:
    - {name: grpc, port: 50051}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: economics
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: economics}
  minReplicas: 1
  maxReplicas: 2
  metrics:
    - type: Resource
      resource: {name: cpu, target: {type: Utilization, averageUtilization: 70}}
