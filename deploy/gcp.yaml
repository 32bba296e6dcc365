# An on-demand head and 0 to 16 spot workers on Google Cloud. Set project_id, at the end; then:
#   ray up deploy/gcp.yaml
# This adds no firewall rule. The default network admits none of Ray's ports from outside.
cluster_name: distivm
auth_mode: token
max_workers: 16
upscaling_speed: 2.0
idle_timeout_minutes: 5

auth:
  ssh_user: ubuntu

docker:
  image: rayproject/ray:2.61.0-py311
  container_name: distivm
  # Checkpoints in /data outlive the container. To outlive the head, use --checkpoint gs://BUCKET/RUN.
  run_options: ["--volume /var/lib/distivm:/data", "--ulimit nofile=65536:65536"]

initialization_commands:
  - sudo install -d -m 1777 /var/lib/distivm

# Only the dependencies: distivm itself arrives with each job.
setup_commands:
  - pip install "charset-normalizer>=3.3" "numba>=0.61" "numpy>=2.0" "pyarrow>=18" "python-calamine>=0.4" "rich>=13.7" "typer>=0.16" "xlsxwriter>=3.1"
head_setup_commands:
  - pip install google-api-python-client

# The dashboard runs any code it is sent, so it listens on loopback, for the SSH tunnel alone.
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --num-cpus=0 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379

head_node_type: head
available_node_types:
  head:
    resources: { CPU: 0 } # its cores select the seeds, so Ray gets none of them
    node_config:
      machineType: n2-highmem-16
      disks:
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 500
            sourceImage: projects/deeplearning-platform-release/global/images/family/common-cpu
  spot:
    min_workers: 0
    max_workers: 16
    resources: { CPU: 16 }
    node_config:
      machineType: n2-standard-16
      scheduling:
        - preemptible: true
          provisioningModel: SPOT
      disks:
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 100
            sourceImage: projects/deeplearning-platform-release/global/images/family/common-cpu

provider:
  type: gcp
  region: us-west1
  availability_zone: us-west1-a
  project_id: your-project
