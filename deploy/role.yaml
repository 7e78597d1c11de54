# All that `submit --cluster` needs in a namespace. An administrator gives it to a user with:
#
#   kubectl apply -n NAMESPACE -f deploy/role.yaml
#   kubectl create rolebinding -n NAMESPACE satgrid-USER --role satgrid-dask --user USER
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: satgrid-dask
rules:
  - {apiGroups: [kubernetes.dask.org], resources: [daskclusters], verbs: [create, get, list, delete]}
  - {apiGroups: [kubernetes.dask.org], resources: [daskworkergroups], verbs: [list, delete]}
  - {apiGroups: [kubernetes.dask.org], resources: [daskautoscalers], verbs: [create]}
  - {apiGroups: [""], resources: [pods], verbs: [list]}
  - {apiGroups: [""], resources: [pods/log], verbs: [get]}
  - {apiGroups: [""], resources: [pods/portforward], verbs: [get, create]}
