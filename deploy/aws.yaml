# An on-demand head and 0 to 64 spot workers of 16 cores on AWS.
# First make the head's role and the security group with deploy/aws-access.yaml, and put the group's id in
# place of sg-REPLACE below. Until then, Ray starts nothing. Then, from the clone's root:
#   ray up deploy/aws.yaml
# Keep the role, the group and the image named here. Without them, Ray falls back on full access to EC2 and
# S3, SSH from anywhere, and Ubuntu 18.04.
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
  # Checkpoints in /data outlive the container. To outlive the head, use --checkpoint s3://BUCKET/RUN.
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
  - pip install boto3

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
      InstanceType: r6i.4xlarge
      ImageId: &ubuntu resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      SecurityGroupIds: &groups [sg-REPLACE]
      IamInstanceProfile: { Name: distivm-head } # workers have no role: only the driver reads the bucket
      MetadataOptions: { HttpTokens: required }
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 500, VolumeType: gp3, Encrypted: true }
  # The cloud reclaims machines of one type together, so no type may be more than a quarter of the cluster.
  m6i: &spot
    min_workers: 0
    max_workers: 16
    resources: { CPU: 16 }
    node_config: &machine
      InstanceType: m6i.4xlarge
      ImageId: *ubuntu
      SecurityGroupIds: *groups
      MetadataOptions: { HttpTokens: required }
      InstanceMarketOptions: { MarketType: spot }
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 256, VolumeType: gp3, Encrypted: true }
  m6a: { <<: *spot, node_config: { <<: *machine, InstanceType: m6a.4xlarge } }
  m7i: { <<: *spot, node_config: { <<: *machine, InstanceType: m7i.4xlarge } }
  m7a: { <<: *spot, node_config: { <<: *machine, InstanceType: m7a.4xlarge } }
  m6in: { <<: *spot, node_config: { <<: *machine, InstanceType: m6in.4xlarge } }
  r6i: { <<: *spot, node_config: { <<: *machine, InstanceType: r6i.4xlarge } }

provider:
  type: aws
  region: us-west-2
  availability_zone: us-west-2a,us-west-2b,us-west-2c # tried in turn; traffic between zones is billed
  cache_stopped_nodes: false
