apiVersion: v1
kind: Namespace
metadata:
  name: h2plan
  labels:
    pod-security.kubernetes.io/enforce: restricted
