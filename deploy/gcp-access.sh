#!/bin/sh
# The access that deploy/gcp.yaml needs: a service account for the head, and a network. Run it once:
#   sh deploy/gcp-access.sh PROJECT BUCKET 203.0.113.7/32
# The last argument is the address from which SSH is admitted.
set -eu
export CLOUDSDK_CORE_PROJECT="$1"
bucket=$2 your_address=$3
head=distivm-head@$1.iam.gserviceaccount.com

gcloud compute networks create distivm --subnet-mode=auto
gcloud compute firewall-rules create distivm-ssh --network=distivm --allow=tcp:22 --source-ranges="$your_address"
gcloud compute firewall-rules create distivm-within --network=distivm --allow=tcp --source-ranges=10.128.0.0/9

# The head may start and delete machines anywhere in the project, so give the cluster a project of its own.
gcloud iam service-accounts create distivm-head
gcloud iam roles create distivmHead --project="$1" --permissions="\
compute.instances.create,compute.instances.delete,compute.instances.get,compute.instances.list,\
compute.instances.setLabels,compute.disks.create,compute.subnetworks.use,compute.subnetworks.useExternalIp,\
compute.zoneOperations.get"
gcloud projects add-iam-policy-binding "$1" --member="serviceAccount:$head" --role="projects/$1/roles/distivmHead"
gcloud storage buckets add-iam-policy-binding "gs://$bucket" --member="serviceAccount:$head" \
    --role=roles/storage.objectUser

# `ray up` always grants compute.admin and more to an account of this name, and no setting stops it.
# No machine of deploy/gcp.yaml uses that account. Disabled, it is of no use to anyone else either.
# If it exists already, other Ray clusters may need it, and it is left alone.
rays=ray-autoscaler-sa-v1@$1.iam.gserviceaccount.com
if ! gcloud iam service-accounts describe "$rays" >/dev/null 2>&1; then
    gcloud iam service-accounts create ray-autoscaler-sa-v1
    sleep 60 # a new account takes up to a minute to be known everywhere
    gcloud iam service-accounts disable "$rays"
fi
