from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from frontrace.master.cluster.supervisor import _SECONDS_TO_STOP
from frontrace.master.core.options import DEFAULT_DRAIN_TIME

ROOT = Path(__file__).parents[3]
SCHEMA = ROOT.parent / "shared/data/kuberay/raycluster-v1-outline.yaml"


def closed(schema):
    """Kubernetes drops a field that its schema does not list, so a misspelt one must count as an error."""
    if not isinstance(schema, dict):
        return schema
    return {key: closed(part) for key, part in schema.items()} | (
        {"additionalProperties": False} if "properties" in schema else {}
    )


@pytest.mark.skipif(not SCHEMA.exists(), reason=f"KubeRay's schema is not in {SCHEMA.parent}")
def test_the_kuberay_manifest_follows_the_schema_of_a_ray_cluster():
    validator = Draft7Validator(closed(yaml.safe_load(SCHEMA.read_text())))
    _, cluster = yaml.safe_load_all((ROOT / "deploy/kuberay.yaml").read_text())
    assert [error.message for error in validator.iter_errors(cluster)] == []

    group = cluster["spec"]["workerGroupSpecs"][0]
    group["maxReplica"], group["rayStartParams"]["num-cpus"] = group.pop("maxReplicas"), 4
    assert {error.validator for error in validator.iter_errors(cluster)} == {"required", "additionalProperties", "type"}


def test_every_container_has_time_to_drain_and_to_stop():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    _, cluster = yaml.safe_load_all((ROOT / "deploy/kuberay.yaml").read_text())
    groups = [cluster["spec"]["headGroupSpec"], *cluster["spec"]["workerGroupSpecs"]]
    seconds = [int(service["stop_grace_period"].removesuffix("s")) for service in services]
    seconds += [group["template"]["spec"]["terminationGracePeriodSeconds"] for group in groups]
    assert min(seconds) > DEFAULT_DRAIN_TIME + 2 * _SECONDS_TO_STOP
