# A standing cluster, for --scheduler and --detach. It needs the Dask operator, the image of
# deploy/Dockerfile, and a ReadWriteMany claim named satgrid-data.
#
#   kubectl apply -f deploy/daskcluster.yaml
#   kubectl port-forward service/satgrid-scheduler 8786 8787
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: satgrid
spec:
  worker:
    replicas: 4
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: satgrid-data}}
      containers:
        - name: worker
          image: satgrid-dask:cpu
          args: [dask, worker, $(DASK_SCHEDULER_ADDRESS), --name, $(DASK_WORKER_NAME),
                 --nthreads, "4", --memory-limit, 8GiB]
          resources: {limits: {cpu: "4", memory: 8Gi}}
          volumeMounts: [{name: data, mountPath: /data}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: satgrid-data}}
      containers:
        - name: scheduler
          image: satgrid-dask:cpu
          args: [dask, scheduler]
          resources: {limits: {cpu: "2", memory: 4Gi}}
          ports:
            - {name: tcp-comm, containerPort: 8786}
            - {name: http-dashboard, containerPort: 8787}
          readinessProbe: {httpGet: {port: http-dashboard, path: /health}}
          volumeMounts: [{name: data, mountPath: /data}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
    service:
      type: ClusterIP
      selector: {dask.org/cluster-name: satgrid, dask.org/component: scheduler}
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
