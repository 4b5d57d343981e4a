"""A deployment for Kubernetes: a manifest for each party, its secrets, and a kustomization that lists them."""

import base64
import hashlib
import json
import re
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from vppcast.deploy.parties import (
    CONFIG_DIR,
    DATA_DIR,
    IDENTITY_DIR,
    LINK_TOKEN,
    OBSERVATIONS_TOKEN,
    PORT,
    USER_ID,
    Party,
    Split,
    link_name,
)
from vppcast.deploy.party_broker import BROKER_SECRETS_DIR
from vppcast.deploy.party_feeds import FEED_TOKENS_DIR
from vppcast.deploy.writer import File, as_yaml
from vppcast.scenario.yaml_reader import read_document
from vppcast_core.errors import InputError
from vppcast_core.masks.identity import IDENTITY_FILE, Identity

UPLOAD_SCRIPT = "upload.sh"
# A ConfigMap holds 1 MiB, but `kubectl apply` also copies it into an annotation, which holds 256 KiB.
_MOST_CONFIG_BYTES = 200_000
_OWNER_DIR, _OWNER_TOKEN = "/owner", "owner.token"
_UPLOADED = ".uploaded"
_WAITING = "wait-for-files"
_COMMENT = "Written by 'vppcast deploy kubernetes'; docs/deployment.md in vppcast explains it."
_APP = {"app.kubernetes.io/name": "vppcast"}
_CLIENT_OF = "vppcast/client-of"
_API = [{"protocol": "TCP", "port": PORT}]
_DNS = [{"protocol": protocol, "port": 53} for protocol in ("UDP", "TCP")]
_REQUESTS = {"operator": ("250m", "256Mi"), "dso": ("250m", "512Mi"), "aggregator": ("250m", "512Mi")}
Resource = dict[str, Any]


def kubernetes_files(parts: Split, image: str, namespace: str = "vppcast") -> dict[str, File]:
    if not re.fullmatch(r"[a-z]([a-z0-9-]{0,61}[a-z0-9])?", namespace):
        raise InputError(f"--namespace is {namespace}; use up to 63 lower-case letters, digits and inner hyphens")
    tokens = {_owner_secret(party): [_OWNER_TOKEN] for party in parts.parties}
    for peer in parts.peers:
        tokens[link_name(peer)] = [LINK_TOKEN] if peer.role == "dso" else [LINK_TOKEN, OBSERVATIONS_TOKEN]
    files = {"namespace.yaml": File(as_yaml(_COMMENT, _resource("v1", "Namespace", namespace)))}
    contents = {name: {key: secrets.token_urlsafe(32) for key in keys} for name, keys in tokens.items()}
    for party in parts.peers:
        if party.identity:
            contents[_identity_secret(party.service)] = {IDENTITY_FILE: party.identity.pem.decode()}
    for party in parts.parties:
        if party.feeds.tokens:
            contents[_feeds_secret(party)] = {name: token.decode() for name, token in party.feeds.tokens.items()}
        if party.mqtt and party.mqtt.secrets:
            contents[_broker_secret(party)] = {
                name: it.decode(errors="replace") for name, it in party.mqtt.secrets.items()
            }
    for name, content in contents.items():
        secret = _resource("v1", "Secret", name, stringData=content)
        files[f"secrets/{name}.yaml"] = File(as_yaml("Keep this file out of version control.", secret), secret=True)
    uploads = []
    for party in parts.parties:
        config_map = _config_map(party)
        workload = _stateful_set(parts, party, image, uploaded=config_map is None)
        resources = filter(None, (_network_policy(party), config_map, _service(party), workload))
        files[f"{party.service}.yaml"] = File(as_yaml(_COMMENT, *resources))
        if config_map is None:
            uploads.append(party)
    kustomization = {
        "apiVersion": "kustomize.config.k8s.io/v1beta1",
        "kind": "Kustomization",
        "namespace": namespace,
        "resources": list(files),
    }
    files["kustomization.yaml"] = File(as_yaml(_COMMENT, kustomization))
    files["secrets/.gitignore"] = File(b"*\n")
    if uploads:
        files[UPLOAD_SCRIPT] = File(_upload_script(uploads, namespace).encode())
    for party in uploads:
        files |= {f"parties/{party.service}/{name}": File(content) for name, content in party.files.items()}
    return files


def kept_identity(out: Path, service: str) -> Identity | None:
    if not (path := out / "secrets" / f"{_identity_secret(service)}.yaml").exists():
        return None
    content = read_document(path).get("stringData")
    return Identity.from_pem(str(content.get(IDENTITY_FILE) if isinstance(content, dict) else "").encode(), path)


def _identity_secret(service: str) -> str:
    return f"identity-{service}"


def _feeds_secret(party: Party) -> str:
    return _secret_name("feeds", party, party.feeds.tokens)


def _broker_secret(party: Party) -> str:
    return _secret_name("broker", party, party.mqtt.secrets if party.mqtt else ())


def _secret_name(kind: str, party: Party, files: Iterable[str]) -> str:
    """Other files get another name, since a secret is never replaced. A volume's name has at most 63 characters."""
    return f"{kind}-{hashlib.sha256(' '.join([party.service, *sorted(files)]).encode()).hexdigest()[:12]}"


def _resource(version: str, kind: str, name: str, **body: Any) -> Resource:
    return {"apiVersion": version, "kind": kind, "metadata": {"name": name, "labels": _APP}, **body}


def _labels(party: Party) -> dict[str, str]:
    return {**_APP, "app.kubernetes.io/component": party.role, "app.kubernetes.io/instance": party.service}


def _owner_secret(party: Party) -> str:
    return f"owner-{party.service}"


def _version(party: Party) -> str:
    """It changes with the party's files, and so makes the pod start again with the new ones."""
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in party.files.items()}
    return f"config-{hashlib.sha256(json.dumps(digests).encode()).hexdigest()[:16]}"


def _config_map(party: Party) -> Resource | None:
    """None where the files are too large for one."""
    sections: dict[str, dict[str, str]] = {}
    for name, content in party.files.items():
        # Only plain lines are sure to come out of a YAML block as they went in.
        if re.fullmatch(rb"[!-~][\n -~]*", content):
            sections.setdefault("data", {})[name] = content.decode()
        else:
            sections.setdefault("binaryData", {})[name] = base64.b64encode(content).decode()
    fits = len(json.dumps(sections)) <= _MOST_CONFIG_BYTES
    return _resource("v1", "ConfigMap", party.service, **sections) if fits else None


def _service(party: Party) -> Resource:
    ports = [{"name": "http", "port": PORT, "targetPort": "http"}]
    return _resource("v1", "Service", party.service, spec={"selector": _labels(party), "ports": ports})


def _network_policy(party: Party) -> Resource:
    """The operator calls the others, as may those who send readings. They call only feeds and brokers."""

    def pods(*roles: str) -> list[Resource]:
        return [{"podSelector": {"matchLabels": {**_APP, "app.kubernetes.io/component": role}}} for role in roles]

    if party.role == "operator":
        callers: list[Resource] = [{"podSelector": {"matchLabels": {_CLIENT_OF: party.service}}}]
        egress = [{"to": pods("dso", "aggregator"), "ports": _API}, {"ports": _DNS}]
    else:
        callers, egress = pods("operator"), []
    if party.takes_readings:
        callers.append({"podSelector": {"matchLabels": {_CLIENT_OF: party.service}}})
    if ports := party.feeds.ports | ({party.mqtt.broker.port} if party.mqtt else set()):
        # A policy cannot name a host.
        egress.append({"ports": [{"protocol": "TCP", "port": port} for port in sorted(ports)]})
        if {"ports": _DNS} not in egress:
            egress.append({"ports": _DNS})
    spec = {
        "podSelector": {"matchLabels": _labels(party)},
        "policyTypes": ["Ingress", "Egress"],
        "ingress": [{"from": callers, "ports": _API}],
        "egress": egress,
    }
    return _resource("networking.k8s.io/v1", "NetworkPolicy", party.service, spec=spec)


def _stateful_set(parts: Split, party: Party, image: str, uploaded: bool) -> Resource:
    claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "5Gi"}}}
    spec = {
        "serviceName": party.service,
        "replicas": 1,
        # Under the default policy, a pod that is not ready would hold up the update that mends it.
        "podManagementPolicy": "Parallel",
        "selector": {"matchLabels": _labels(party)},
        "template": {
            "metadata": {"labels": _labels(party), "annotations": {"vppcast/files": _version(party)}},
            "spec": _pod(parts, party, image, uploaded),
        },
        "volumeClaimTemplates": [{"metadata": {"name": "data"}, "spec": claim}],
    }
    return _resource("apps/v1", "StatefulSet", party.service, spec=spec)


def _pod(parts: Split, party: Party, image: str, uploaded: bool) -> Resource:
    secret_dirs = {_owner_secret(party): _OWNER_DIR, **parts.links_of(party)}
    if party.feeds.tokens:
        secret_dirs[_feeds_secret(party)] = FEED_TOKENS_DIR
    if party.mqtt and party.mqtt.secrets:
        secret_dirs[_broker_secret(party)] = BROKER_SECRETS_DIR
    if party.identity:
        secret_dirs[_identity_secret(party.service)] = IDENTITY_DIR
    sources: dict[str, Resource] = {"/tmp": {"name": "tmp", "emptyDir": {}}}
    for name, folder in secret_dirs.items():
        sources[folder] = {"name": name, "secret": {"secretName": name, "defaultMode": 0o440}}
    if not uploaded:
        sources[CONFIG_DIR] = {"name": "config", "configMap": {"name": party.service}}
    data_mount = {"name": "data", "mountPath": DATA_DIR}
    config_dir = _upload_dir(party) if uploaded else CONFIG_DIR
    server = _container("vppcast", party, image) | {
        "args": party.arguments(config_dir),
        "env": [{"name": "VPPCAST_OWNER_TOKEN_FILE", "value": f"{_OWNER_DIR}/{_OWNER_TOKEN}"}],
        "ports": [{"name": "http", "containerPort": PORT}],
        "volumeMounts": [data_mount, *({"name": item["name"], "mountPath": path} for path, item in sources.items())],
        "startupProbe": _probe("/healthz", failures=60),
        "livenessProbe": _probe("/healthz", failures=12),
        # The operator's /readyz fails while any peer is down, which is just when its owner needs to reach it.
        "readinessProbe": _probe("/healthz" if party.role == "operator" else "/readyz", failures=6),
    }
    waiter = _container(_WAITING, party, image) | {
        "command": ["sh", "-c", f"echo run {UPLOAD_SCRIPT}; until [ -e {config_dir}/{_UPLOADED} ]; do sleep 2; done"],
        "volumeMounts": [data_mount],
    }
    return {
        # A Service in the namespace named vppcast would otherwise set VPPCAST_PORT to a URL.
        "enableServiceLinks": False,
        "automountServiceAccountToken": False,
        "securityContext": {
            "runAsNonRoot": True,
            **dict.fromkeys(("runAsUser", "runAsGroup", "fsGroup"), USER_ID),
            "fsGroupChangePolicy": "OnRootMismatch",
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        **({"initContainers": [waiter]} if uploaded else {}),
        "containers": [server],
        "volumes": list(sources.values()),
    }


def _container(name: str, party: Party, image: str) -> Resource:
    cpu, memory = _REQUESTS[party.role]
    return {
        "name": name,
        "image": image,
        "resources": {"requests": {"cpu": cpu, "memory": memory}},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }


def _probe(path: str, failures: int) -> Resource:
    check = {"path": path, "port": "http"}
    return {"httpGet": check, "periodSeconds": 5, "timeoutSeconds": 5, "failureThreshold": failures}


def _upload_dir(party: Party) -> str:
    return f"{DATA_DIR}/{_version(party)}"


def _upload_script(parties: list[Party], namespace: str) -> str:
    calls = "\n".join(f"upload {party.service} {_upload_dir(party)}" for party in parties)
    return f"""\
#!/bin/sh
# These parties' files are too large for a ConfigMap, so their pods wait until this has copied them to their volumes.
set -eu
cd "$(dirname "$0")/parties"

inside() {{
    container=$1
    shift
    kubectl exec --stdin --namespace {namespace} "$party-0" --container "$container" -- "$@"
}}

upload() {{
    party=$1
    for _ in $(seq 150); do
        inside vppcast test -e "$2/{_UPLOADED}" </dev/null 2>/dev/null && return
        if inside {_WAITING} mkdir -p "$2" </dev/null 2>/dev/null; then
            tar -C "$party" -cf - . | inside {_WAITING} sh -c 'tar -C "$0" -xf - && touch "$0/{_UPLOADED}"' "$2"
            return
        fi
        sleep 2
    done
    echo "the pod $party-0 did not start; run kubectl apply -k first" >&2
    exit 1
}}

{calls}
"""
