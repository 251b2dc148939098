# The HTTP service. First: kubectl create secret generic orchestrator --from-literal token=...
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: orchestrator-service
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: orchestrator
spec:
  # A directory has one writer, so the old pod must be gone before the new one starts.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: orchestrator}
  template:
    metadata:
      labels: {app: orchestrator}
    spec:
      # Long enough for the queries in flight to be answered.
      terminationGracePeriodSeconds: 600
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: service
          image: query-orchestrator:1.0.0
          command: [orchestrator, serve, --dir, /data/runs, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: ORCHESTRATOR_TOKEN
              valueFrom:
                secretKeyRef: {name: orchestrator, key: token}
          ports:
            - {name: http, containerPort: 8000}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
          resources:
            requests: {cpu: "1", memory: 2Gi}
          volumeMounts:
            - {name: runs, mountPath: /data}
      volumes:
        - name: runs
          persistentVolumeClaim: {claimName: orchestrator-service}
---
apiVersion: v1
kind: Service
metadata:
  name: orchestrator
spec:
  selector: {app: orchestrator}
  ports:
    - {name: http, port: 80, targetPort: http}
