# One job on a cluster of its own, which the operator deletes when the job ends. It needs the image
# of deploy/Dockerfile, and a ReadWriteMany claim named satgrid-data.
#
#   kubectl apply -f deploy/daskjob.yaml
#   kubectl logs -f satgrid-no2-runner
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: satgrid-no2
spec:
  job:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: satgrid-data}}
      containers:
        - name: job
          image: satgrid-dask:cpu
          args: [satgrid-dask, submit, tropomi_no2, --folder, /data/no2, --res, "0.25", --step, 1d,
                 --resume, -o, /data/no2.zarr, --scheduler, $(DASK_SCHEDULER_ADDRESS)]
          env: # the other pods may have to wait for a node and for the image
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 10m}
            - {name: DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT, value: 30m}
          resources: {limits: {cpu: "1", memory: 4Gi}}
          volumeMounts: [{name: data, mountPath: /data}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
  cluster:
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
          selector: {dask.org/cluster-name: satgrid-no2, dask.org/component: scheduler}
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
