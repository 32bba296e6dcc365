# An on-demand head and 0 to 64 spot workers of 16 cores on Google Cloud.
# First make the head's service account and the network with deploy/gcp-access.sh, and put your project's id
# in place of your-project, twice. Until then, Ray starts no machine. Then, from the clone's root:
#   ray up deploy/gcp.yaml
# Keep the account and the network named here. Without them, the head gets Ray's own account, which is
# an administrator of all machines and buckets, and the default network, which admits SSH from anywhere.
cluster_name: distivm
auth_mode: token
max_workers: 64
upscaling_speed: 64 # distivm asks only for machines that it can use, so start them all at once
idle_timeout_minutes: 5

auth:
  ssh_user: ubuntu

docker:
  image: rayproject/ray:2.61.0-py311
  container_name: distivm
  # Checkpoints in /data outlive the container. To outlive the head, use --checkpoint gs://BUCKET/RUN.
  run_options:
    - --volume /var/lib/distivm:/data
    - --ulimit nofile=65536:65536
    - --env NUMBA_CACHE_DIR=/data/kernels

initialization_commands:
  - cloud-init status --wait || true # it holds the package lock at first
  - which docker || (sudo apt-get update && sudo apt-get install -y docker.io rsync)
  - sudo usermod -aG docker $USER
  - sudo install -d -o 1000 -m 755 /var/lib/distivm # for the image's user

# distivm itself arrives with each job. This copy fills the kernel cache, for jobs with the same code.
file_mounts:
  /tmp/source/distivm: ./distivm
rsync_exclude: ["**/__pycache__"]
setup_commands:
  - pip install "charset-normalizer>=3.3" "filelock>=3.30" "highspy>=1.8" "jinja2>=3.1" "numba>=0.62" "numpy>=2.0" "pyarrow>=18" "python-calamine>=0.6.2" "rich>=13.7" "typer>=0.16" "xlsxwriter>=3.1"
  - cd /tmp/source && python -m distivm compile
head_setup_commands:
  - pip install google-api-python-client

# The dashboard runs any code it is sent, so it listens on loopback, for the SSH tunnel alone.
head_start_ray_commands:
  - ray stop
  - >-
    AUTOSCALER_MAX_CONCURRENT_LAUNCHES=64 AUTOSCALER_MAX_LAUNCH_BATCH=16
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
      serviceAccounts: # workers have none: only the driver reads the bucket
        - email: distivm-head@your-project.iam.gserviceaccount.com
          scopes: [https://www.googleapis.com/auth/cloud-platform]
      networkInterfaces: &network
        - subnetwork: regions/us-west1/subnetworks/distivm
          accessConfigs: [{ name: External NAT, type: ONE_TO_ONE_NAT }]
      disks:
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 500
            sourceImage: projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
  # The cloud reclaims machines of one type together, so no type may be more than a quarter of the cluster.
  n2: &spot
    min_workers: 0
    max_workers: 16
    resources: { CPU: 16 }
    node_config: &machine
      machineType: n2-standard-16
      networkInterfaces: *network
      scheduling:
        - preemptible: true
          provisioningModel: SPOT
      disks:
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 100
            sourceImage: projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
  n2d: { <<: *spot, node_config: { <<: *machine, machineType: n2d-standard-16 } }
  t2d: { <<: *spot, node_config: { <<: *machine, machineType: t2d-standard-16 } }
  c2: { <<: *spot, node_config: { <<: *machine, machineType: c2-standard-16 } }
  e2: { <<: *spot, node_config: { <<: *machine, machineType: e2-standard-16 } }

provider:
  type: gcp
  region: us-west1
  availability_zone: us-west1-b
  project_id: your-project
