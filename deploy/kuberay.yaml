# A cluster under the KubeRay operator. Push the image of deploy/Dockerfile, and name it in both places below.
#
#   kubectl create secret generic frontrace-token --from-file=token=$HOME/.ray/auth_token
#   kubectl apply -f deploy/kuberay.yaml
#   kubectl port-forward service/frontrace-head-svc 6379
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: frontrace-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: frontrace
spec:
  rayVersion: "2.61.0"
  headGroupSpec:
    rayStartParams:
      num-cpus: "0"
      include-dashboard: "false"
    template:
      spec:
        automountServiceAccountToken: false
        terminationGracePeriodSeconds: &grace 45  # The preStop hooks drain for up to 25 s.
        securityContext: &user
          runAsNonRoot: true
          runAsUser: 1000
          fsGroup: 1000
        containers:
          - name: head
            image: frontrace
            imagePullPolicy: IfNotPresent
            env: &environment
              - name: RAY_AUTH_MODE
                value: token
              - name: RAY_AUTH_TOKEN
                valueFrom:
                  secretKeyRef: { name: frontrace-token, key: token }
              - name: RAY_USAGE_STATS_ENABLED
                value: "0"
              - name: RAY_USAGE_STATS_REPORT_URL
                value: disabled
            ports:
              - { name: gcs, containerPort: 6379 }
            lifecycle:
              postStart:
                exec:
                  command: [sh, -c, "for try in $(seq 30); do frontrace cluster serve --runs /srv/runs && exit; sleep 2; done; exit 1"]
              preStop:
                exec:
                  command: [frontrace, cluster, drain]
            readinessProbe:
              exec:
                command: [frontrace, cluster, status]
              periodSeconds: 30
              timeoutSeconds: 20
            livenessProbe:
              tcpSocket: { port: 6379 }
              initialDelaySeconds: 60
            resources:
              requests: { cpu: "1", memory: 4Gi }
              limits: { memory: 4Gi }
            volumeMounts:
              - { name: runs, mountPath: /srv/runs }
        volumes:
          - name: runs
            persistentVolumeClaim: { claimName: frontrace-runs }
  workerGroupSpecs:
    - groupName: workers
      replicas: 2
      minReplicas: 0
      maxReplicas: 100
      rayStartParams:
        num-cpus: "4"
      template:
        spec:
          automountServiceAccountToken: false
          terminationGracePeriodSeconds: *grace
          securityContext: *user
          containers:
            - name: worker
              image: frontrace
              imagePullPolicy: IfNotPresent
              env: *environment
              lifecycle:
                preStop:
                  exec:
                    command: [frontrace, cluster, drain, "frontrace-head-svc:6379"]
              readinessProbe: &joined
                exec:
                  command: [frontrace, cluster, status, "frontrace-head-svc:6379", --joined]
                periodSeconds: 30
                timeoutSeconds: 20
              livenessProbe:
                <<: *joined
                initialDelaySeconds: 60
                failureThreshold: 20
              resources:
                requests: { cpu: "4", memory: 4Gi }
                limits: { memory: 4Gi }
