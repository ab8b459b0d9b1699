# Nothing gets in or out but what the others allow. A sweep's pods need no network at all.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: deny-the-rest
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: h2plan}
  policyTypes: [Ingress, Egress]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gateway
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: gateway}
  policyTypes: [Ingress, Egress]
  ingress:
    # Label the namespaces of your ingress controller and of other callers so.
    - from:
        - namespaceSelector:
            matchLabels: {h2plan/may-call: "true"}
      ports: [{port: 50050}, {port: 50051}]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: h2plan}
      ports: [{port: 50051}]
    # Names, and PostgreSQL. Add a `to` to narrow them to your own.
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}, {port: 5432}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: services
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: h2plan}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [optimisation, powerflow, economics, forecasting]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: h2plan, app.kubernetes.io/component: gateway}
      ports: [{port: 50051}]
    # A service has only health and metrics there.
    - from:
        - namespaceSelector:
            matchLabels: {h2plan/may-call: "true"}
      ports: [{port: 50050}]
