"""Checks of Kubernetes resources that need no cluster."""

import json
import re
from importlib.resources import files

import jsonschema
import yaml

DEFINITIONS = files("dask_kubernetes") / "operator/deployment/helm/dask-kubernetes-operator/crds"


def validate(resource):
    """Against the operator's own definition, made strict so that a misspelt key fails."""
    text = (DEFINITIONS / f"{resource['kind'].lower()}.yaml").read_text()
    definition = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
    [version] = definition["versions"]
    assert resource["apiVersion"] == f"{definition['group']}/{version['name']}"
    schema = _strict(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    jsonschema.Draft4Validator(schema).validate(resource["spec"])


def _strict(schema):
    if "properties" in schema:
        schema.setdefault("additionalProperties", False)
    for child in [*schema.get("properties", {}).values(), schema.get("items")]:
        if child:
            _strict(child)
    return schema


def assert_confined(cluster, name):
    service = cluster["scheduler"]["service"]
    assert service["type"] == "ClusterIP"
    assert service["selector"]["dask.org/cluster-name"] == name
    assert not re.search("hostPort|hostNetwork|hostPath|nodePort|externalIP", json.dumps(cluster))
    for role in ("scheduler", "worker"):
        assert cluster[role]["spec"]["securityContext"]["runAsNonRoot"]
