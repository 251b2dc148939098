# Run directories must outlive a Ray head. SQLite needs a block device: do not use NFS.
# Only one node can mount such a volume, so the lasting cluster and the job have one each.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: orchestrator-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: orchestrator-job-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
