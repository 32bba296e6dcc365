"""The files of deploy/ pass their schemas, agree with the package, and keep Ray private.

KubeRay's schema is in no Python package. To check against it too, set DISTIVM_RAYJOB_CRD to the
path of ray-operator/config/crd/bases/ray.io_rayjobs.yaml in a clone of KubeRay.
"""

import json
import os
import re
import shlex
import shutil
import tomllib
import zipfile
from pathlib import Path

import jsonschema
import pytest
import yaml
from typer.main import get_command

import distivm
from distivm.cli.commands import app
from tests.executors.support import ROOT
from tests.isolation import needs_offline

DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
RAY_VERSION = re.search(r"ARG RAY_VERSION=(\S+)", DOCKERFILE)[1]
LAUNCHER_FILES = ["aws.yaml", "gcp.yaml"]


def read(name):
    return yaml.safe_load((ROOT / "deploy" / name).read_text())


def closed(schema):
    """Refuse unknown fields, as Kubernetes does."""
    if not isinstance(schema, dict):
        return schema
    strict = schema | {key: closed(schema[key]) for key in ("items", "additionalProperties") if key in schema}
    if "properties" in schema:
        strict["properties"] = {name: closed(field) for name, field in schema["properties"].items()}
        strict.setdefault("additionalProperties", schema.get("x-kubernetes-preserve-unknown-fields", False))
    return strict


@pytest.mark.parametrize("name", LAUNCHER_FILES)
def test_a_launcher_file_passes_the_schema_of_the_images_ray(name):
    assert f"ray=={RAY_VERSION}" in (ROOT / ".ci/constraints.txt").read_text().split()
    ray = pytest.importorskip("ray", minversion=RAY_VERSION)  # `make minimum` has an older one
    schema = Path(ray.__file__).parent / "autoscaler/ray-schema.json"
    jsonschema.validate(read(name), json.loads(schema.read_text()))


@pytest.mark.parametrize("name", LAUNCHER_FILES)
def test_a_launcher_file(name):
    config = read(name)
    spots = dict(config["available_node_types"])
    head, markets = spots.pop(config["head_node_type"]), {"InstanceMarketOptions", "scheduling"}
    assert not markets & head["node_config"].keys()
    for spot in spots.values():
        assert "spot" in str([spot["node_config"].get(key) for key in markets]).lower()
        assert head["resources"]["CPU"] == spot["min_workers"] == 0
        assert spot["max_workers"] <= config["max_workers"] / 4
        assert spot["resources"]["CPU"] * config["max_workers"] >= 1024
    assert sum(spot["max_workers"] for spot in spots.values()) > config["max_workers"]
    assert len({str(spot["node_config"]) for spot in spots.values()}) == len(spots)
    ((place, source),) = config["file_mounts"].items()
    assert (ROOT / source / "__main__.py").is_file()
    assert config["setup_commands"][-1] == f"cd {Path(place).parent} && python -m distivm compile"
    assert "common-cpu" not in json.dumps(config)
    start = config["head_start_ray_commands"][-1].split()
    assert {"--dashboard-host=127.0.0.1", "--autoscaling-config=~/ray_bootstrap_config.yaml"} <= set(start)
    assert config["auth_mode"] == "token"
    assert not re.search(r"0\.0\.0\.0|::/0|IpPermissions", json.dumps(config))
    assert shlex.split(config["setup_commands"][0]) == ["pip", "install", *DEPENDENCIES]
    assert f":{RAY_VERSION}-" in config["docker"]["image"]


def test_the_runtime_environments_differ_only_in_the_dependencies():
    assert read("runtime-env-pip.yaml") == read("runtime-env.yaml") | {"pip": DEPENDENCIES}


def test_a_job_sends_the_package_and_the_configs_alone(tmp_path):
    from ray._private.runtime_env.packaging import create_package  # what `ray job submit` zips with

    clone = tmp_path / "clone"
    for name in ("distivm", "configs", "deploy"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    wanted = {
        path.relative_to(clone).as_posix()
        for name in ("distivm", "configs")
        for path in (clone / name).rglob("*")
        if path.is_file()
    }
    (clone / "data").mkdir()
    for folder in (".", "data", "configs", "distivm", "distivm/api"):
        for name in (".env", "key.pem", "customers.csv"):
            (clone / folder / name).write_text("private")
    (clone / "id_rsa").write_text("private")
    excludes = read("runtime-env.yaml")["excludes"]
    create_package(str(clone), tmp_path / "job.zip", include_gitignore=True, excludes=excludes)
    with zipfile.ZipFile(tmp_path / "job.zip") as package:
        assert {name for name in package.namelist() if not name.endswith("/")} == wanted


@needs_offline
def test_rays_launcher_adds_no_access_on_aws(tmp_path, monkeypatch):
    """On moto's imitation of AWS, Ray makes no role and opens no port of its own."""
    import boto3
    from moto import mock_aws
    from ray.autoscaler._private.aws.config import bootstrap_aws  # the first step of `ray up`

    monkeypatch.setenv("HOME", str(tmp_path))  # for the SSH key
    monkeypatch.setenv("MOTO_EC2_LOAD_DEFAULT_AMIS", "false")
    text = (ROOT / "deploy/aws.yaml").read_text()
    with mock_aws():
        aws = boto3.Session(region_name=yaml.safe_load(text)["provider"]["region"])
        with pytest.raises(AssertionError):  # as it stands, the file starts nothing
            bootstrap_aws(yaml.safe_load(text))
        group = aws.client("ec2").create_security_group(GroupName="ours", Description="ours")["GroupId"]
        config = bootstrap_aws(yaml.safe_load(text.replace("sg-REPLACE", group)))
        rules = [rule for each in aws.resource("ec2").security_groups.all() for rule in each.ip_permissions]
        profiles = [profile.name for profile in aws.resource("iam").instance_profiles.all()]
    assert rules == profiles == []
    machines = {name: each["node_config"] for name, each in config["available_node_types"].items()}
    roles = {
        name: each["IamInstanceProfile"]["Name"]
        for name, each in machines.items()
        if "IamInstanceProfile" in each
    }
    assert roles == {
        "head": read("aws-access.yaml")["Resources"]["HeadProfile"]["Properties"]["InstanceProfileName"]
    }
    assert all(
        each["SecurityGroupIds"] == [group] and "24.04" in each["ImageId"] for each in machines.values()
    )


def test_the_aws_heads_rights_are_confined_to_its_cluster():
    (policy,) = read("aws-access.yaml")["Resources"]["HeadRole"]["Properties"]["Policies"]
    for statement in policy["PolicyDocument"]["Statement"]:
        assert "*" not in str(statement["Action"])
        if "instance/*" in str(statement["Resource"]):
            (value,) = statement["Condition"]["StringEquals"].values()
            assert value in (read("aws.yaml")["cluster_name"], "RunInstances")
        elif statement["Resource"] == "*":
            assert all(action.startswith("ec2:Describe") for action in statement["Action"])


def test_no_machine_on_google_gets_rays_account_or_the_default_network():
    config, script = read("gcp.yaml"), (ROOT / "deploy/gcp-access.sh").read_text()
    for name, machine in config["available_node_types"].items():
        (interface,) = machine["node_config"]["networkInterfaces"]
        assert interface["subnetwork"] == f"regions/{config['provider']['region']}/subnetworks/distivm"
        accounts = [each["email"] for each in machine["node_config"].get("serviceAccounts", [])]
        expected = f"distivm-head@{config['provider']['project_id']}.iam.gserviceaccount.com"
        assert accounts == ([expected] if name == config["head_node_type"] else [])
    assert "networks create distivm " in script
    assert "service-accounts create distivm-head" in script


def test_the_dockerfile_copies_what_exists():
    sources = [name for line in re.findall(r"^COPY (.*)", DOCKERFILE, re.M) for name in line.split()[:-1]]
    assert {"pyproject.toml", "distivm", "configs"} <= set(sources)
    assert all((ROOT / name).exists() for name in sources)


def test_the_rayjob():
    job = read("rayjob.yaml")
    cluster = job["spec"]["rayClusterSpec"]
    head, (workers,) = cluster["headGroupSpec"], cluster["workerGroupSpecs"]
    assert (cluster["authOptions"], cluster["rayVersion"]) == ({"mode": "token"}, RAY_VERSION)
    assert (head["serviceType"], head["enableIngress"]) == ("ClusterIP", False)
    assert cluster["enableInTreeAutoscaling"]
    assert [group["template"]["spec"]["restartPolicy"] for group in (head, workers)] == ["Never", "Never"]
    assert job["spec"]["shutdownAfterJobFinishes"]
    assert workers["minReplicas"] == 0
    assert (
        workers["maxReplicas"]
        * int(workers["template"]["spec"]["containers"][0]["resources"]["limits"]["cpu"])
        >= 1024
    )
    containers = [group["template"]["spec"]["containers"][0] for group in (head, workers)]
    assert {container["image"] for container in containers} == {f"distivm:{distivm.__version__}"}

    words = shlex.split(job["spec"]["entrypoint"])
    assert words[:4] == ["python", "-m", "distivm", "solve"]
    get_command(app).commands["solve"].make_context("solve", words[4:])  # it refuses an unknown flag
    (volume,) = containers[0]["volumeMounts"]
    assert all(
        Path(words[words.index(flag) + 1]).is_relative_to(volume["mountPath"])
        for flag in ("--checkpoint", "-o")
    )
    assert (
        ROOT
        / Path(words[words.index("--config") + 1]).relative_to(re.search(r"WORKDIR (\S+)", DOCKERFILE)[1])
    ).is_file()

    if path := os.environ.get("DISTIVM_RAYJOB_CRD"):
        definition = yaml.load(Path(path).read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
        schemas = {f"{definition['group']}/{v['name']}": v["schema"] for v in definition["versions"]}
        validator = jsonschema.Draft4Validator(closed(schemas[job["apiVersion"]]["openAPIV3Schema"]))
        assert job["kind"] == definition["names"]["kind"]
        validator.validate(job)
        containers[0]["imgae"] = "misspelt"
        assert not validator.is_valid(job)


@pytest.mark.parametrize(
    ("labels", "allowed"),
    [
        ({}, True),
        ({"eks.amazonaws.com/capacityType": "ON_DEMAND", "karpenter.sh/capacity-type": "on-demand"}, True),
        ({"cloud.google.com/gke-spot": "true"}, False),
        ({"cloud.google.com/gke-preemptible": "true"}, False),
        ({"eks.amazonaws.com/capacityType": "SPOT"}, False),
        ({"karpenter.sh/capacity-type": "spot"}, False),
        ({"kubernetes.azure.com/scalesetpriority": "spot"}, False),
    ],
)
def test_the_rayjobs_head_keeps_off_spot_nodes(labels, allowed):
    """Kubernetes takes a node that meets all the expressions of any one term."""
    pod = read("rayjob.yaml")["spec"]["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]
    required = pod["affinity"]["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]

    def meets(rule):
        return (labels.get(rule["key"]) in rule["values"]) == {"In": True, "NotIn": False}[rule["operator"]]

    assert any(all(map(meets, term["matchExpressions"])) for term in required["nodeSelectorTerms"]) == allowed


def test_the_rayjob_names_the_kuberay_that_it_needs():
    assert "KubeRay 1.5.1 or later" in (ROOT / "deploy/rayjob.yaml").read_text().partition("apiVersion")[0]
