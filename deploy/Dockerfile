# The image of deploy/rayjob.yaml. From the clone's root:
#   docker build -f deploy/Dockerfile -t distivm:0.2.0 .
FROM python:3.11-slim

ARG RAY_VERSION=2.61.0

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY distivm /source/distivm
RUN pip install --no-cache-dir "/source[ray]" "ray[default]==${RAY_VERSION}" && rm -rf /source

RUN useradd --create-home --uid 1000 distivm
USER 1000
WORKDIR /home/distivm
COPY configs configs

# Compile the kernels now, for any x86 server since about 2015, so that no new node has to.
# On ARM, build with --build-arg CPU_NAME=generic.
ARG CPU_NAME=x86-64-v3
ENV NUMBA_CACHE_DIR=/home/distivm/kernels NUMBA_CPU_NAME=${CPU_NAME} NUMBA_CPU_FEATURES=""
RUN distivm compile

ENV RAY_USAGE_STATS_ENABLED=0
CMD ["distivm", "--help"]
