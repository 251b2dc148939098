# Run directories must outlive a Ray head. SQLite needs a block device: do not use NFS.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: orchestrator-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
