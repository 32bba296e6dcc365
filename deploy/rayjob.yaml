# One solve on a cluster of its own, which KubeRay deletes afterwards:
#   kubectl apply -f deploy/rayjob.yaml
# It needs KubeRay 1.5.1 or later (for authOptions), the image of deploy/Dockerfile where the nodes can
# pull it, and a PersistentVolumeClaim named distivm-data that holds graph.store. To do without the
# claim, give s3:// or gs:// addresses for the three paths in /data.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distivm
spec:
  entrypoint: >-
    python -m distivm solve /data/graph.store --budget 1000 --config /home/distivm/configs/cluster.toml
    --checkpoint /data/checkpoint -o /data/result.json
  backoffLimit: 3 # each retry gets a new cluster, and resumes from the checkpoint
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 60
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    autoscalerOptions:
      version: v2
      idleTimeoutSeconds: 300
    headGroupSpec:
      serviceType: ClusterIP
      enableIngress: false
      rayStartParams:
        num-cpus: "0" # its cores select the seeds, so Ray gets none of them
      template:
        metadata:
          annotations: # the run ends with its head, so no autoscaler may move it
            cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
            karpenter.sh/do-not-disrupt: "true"
        spec:
          restartPolicy: Never # the autoscaler takes each pod for one Ray node, so a pod must not restart
          affinity: # never a spot node, by the labels of GKE, EKS, Karpenter and AKS
            nodeAffinity:
              requiredDuringSchedulingIgnoredDuringExecution:
                nodeSelectorTerms:
                  - matchExpressions:
                      - { key: cloud.google.com/gke-spot, operator: NotIn, values: ["true"] }
                      - { key: cloud.google.com/gke-preemptible, operator: NotIn, values: ["true"] }
                      - { key: eks.amazonaws.com/capacityType, operator: NotIn, values: [SPOT] }
                      - { key: karpenter.sh/capacity-type, operator: NotIn, values: [spot] }
                      - { key: kubernetes.azure.com/scalesetpriority, operator: NotIn, values: [spot] }
          securityContext:
            runAsNonRoot: true
            fsGroup: 1000
          containers:
            - name: head
              image: distivm:0.2.0
              resources:
                requests: { cpu: "14", memory: 112Gi }
                limits: { cpu: "14", memory: 112Gi }
              volumeMounts:
                - { name: data, mountPath: /data }
          volumes:
            - name: data
              persistentVolumeClaim: { claimName: distivm-data }
    workerGroupSpecs:
      - groupName: spot
        replicas: 0
        minReplicas: 0
        maxReplicas: 74 # of 14 cores: 1,036 in all
        rayStartParams: {}
        template:
          spec:
            restartPolicy: Never
            automountServiceAccountToken: false
            securityContext:
              runAsNonRoot: true
            # To insist on spot machines, add your provider's label as a nodeSelector:
            # cloud.google.com/gke-spot: "true", or eks.amazonaws.com/capacityType: SPOT.
            tolerations:
              - { key: cloud.google.com/gke-spot, operator: Exists, effect: NoSchedule }
            containers:
              - name: worker
                image: distivm:0.2.0
                resources:
                  requests: { cpu: "14", memory: 52Gi }
                  limits: { cpu: "14", memory: 52Gi }
