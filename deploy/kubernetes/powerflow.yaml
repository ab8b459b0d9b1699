apiVersion: apps/v1
kind: Deployment
metadata:
  name: powerflow
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: powerflow}
  template:
    metadata:
      labels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: powerflow}
    spec:
      containers:
        - name: h2plan
          args:
            - serve
            - powerflow
            - --host=0.0.0.0
            - --port=50051
            - --http-port=50050
            - --health-port=50059
            - --grace-seconds=60
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "1", memory: 4Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: powerflow
spec:
  selector: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: powerflow}
  # Headless, so that the gateway sees each replica and its calls take turns.
  clusterIP: None
  ports:
    - {name: grpc, port: 50051}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: powerflow
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: powerflow}
  minReplicas: 1
  maxReplicas: 8
  metrics:
    - type: Resource
      resource: {name: cpu, target: {type: Utilization, averageUtilization: 70}}
