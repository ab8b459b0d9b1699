apiVersion: apps/v1
kind: Deployment
metadata:
  name: optimisation
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: optimisation}
  template:
    metadata:
      labels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: optimisation}
    spec:
      containers:
        - name: h2plan
          args:
            - serve
            - optimisation
            - --host=0.0.0.0
            - --port=50051
            - --http-port=50050
            - --health-port=50059
            - --grace-seconds=60
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {cpu: "2", memory: 8Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: optimisation
spec:
  selector: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: optimisation}
  # Headless, so that the gateway sees each replica and its calls take turns.
  clusterIP: None
  ports:
    - {name: grpc, port: 50051}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: optimisation
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: optimisation}
  minReplicas: 1
  maxReplicas: 16
  metrics:
    - type: Resource
      resource: {name: cpu, target: {type: Utilization, averageUtilization: 70}}
  behavior:
    # A solve that is cut off starts again.
    scaleDown: {stabilizationWindowSeconds: 900}
