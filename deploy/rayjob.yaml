# One run on a cluster of its own. Each retry makes a new cluster and resumes from the volume.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: orchestrator-screen
spec:
  # Put your own table and oracle here. KubeRay pastes this after `ray job submit --` in the submitter's
  # shell, so several commands must be quoted as one, or all but the first would run in that pod.
  entrypoint: >-
    sh -c 'orchestrator example --out /data/example &&
    orchestrator run /data/example/catalysts.csv --goal max --oracle simulated
    --concurrency 64 --dir /data/runs/screen --ray auto'
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
    headGroupSpec:
      # The head runs the driver and keeps the journal, so it takes no queries.
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
          containers:
            - name: ray-head
              image: query-orchestrator:1.0.0
              env:
                - {name: RAY_AUTH_MODE, value: token}
                - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
              volumeMounts:
                - {name: runs, mountPath: /data}
          volumes:
            - name: runs
              persistentVolumeClaim: {claimName: orchestrator-job-runs}
    workerGroupSpecs:
      - groupName: workers
        replicas: 2
        minReplicas: 1
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
            containers:
              - name: ray-worker
                image: query-orchestrator:1.0.0
                env:
                  - {name: RAY_AUTH_MODE, value: token}
                  - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
                resources:
                  requests: {cpu: "4", memory: 8Gi}
                  limits: {cpu: "4", memory: 8Gi}
