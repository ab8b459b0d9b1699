# What `h2plan sweep --backend kubernetes` needs. Bind it to those who run sweeps.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: h2plan-sweep
rules:
  - {apiGroups: [batch], resources: [jobs], verbs: [create, get, watch, delete]}
  - {apiGroups: [""], resources: [configmaps], verbs: [create]}
  - {apiGroups: [""], resources: [pods], verbs: [list]}
  - {apiGroups: [""], resources: [pods/log], verbs: [get]}
