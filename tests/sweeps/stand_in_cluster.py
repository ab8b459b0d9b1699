"""As much of the Kubernetes API as a Job's client uses. It runs each pod's command as a local process."""

import base64
import json
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import kubernetes_validate
import yaml

NAMESPACE = "planners"
ROLE = yaml.safe_load((Path(__file__).parents[2] / "deploy" / "kubernetes" / "sweep-role.yaml").read_text())


class Cluster(ThreadingHTTPServer):
    """It grants only what the shipped Role does. `is_killed(index, attempt, line)` may end a pod after a line."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Api)
        self.folder, self.is_killed, self.images = folder, lambda *_: False, {"h2plan:test"}
        self.jobs, self.config_maps, self.pods, self.logs, self.created = {}, {}, {}, {}, []
        self.changed = threading.Condition()
        context = {"cluster": "own", "user": "own", "namespace": NAMESPACE}
        access = {
            "current-context": "own",
            "contexts": [{"name": "own", "context": context}],
            "clusters": [{"name": "own", "cluster": {"server": f"http://127.0.0.1:{self.server_port}"}}],
            "users": [{"name": "own", "user": {}}],
        }
        (folder / "kubeconfig").write_text(yaml.safe_dump(access))

    def create(self, body):
        kubernetes_validate.validate(body, "1.30", strict=True)
        assert len(json.dumps(body)) < 1 << 20
        self.created.append(body)
        name = body["metadata"]["name"]
        body["metadata"] |= {"uid": f"uid-{name}", "resourceVersion": "0"}
        (self.jobs if body["kind"] == "Job" else self.config_maps)[name] = body
        if body["kind"] == "Job":
            threading.Thread(target=self._run_job, args=[body], daemon=True).start()
        return body

    def delete(self, name, cascades):
        uid = self.jobs.pop(name)["metadata"]["uid"]
        if cascades:
            owned = [
                key for key, one in self.config_maps.items() if one["metadata"]["ownerReferences"][0]["uid"] == uid
            ]
            for key in owned:
                del self.config_maps[key]
            self.pods.clear()

    def _run_job(self, job):
        spec = job["spec"]
        assert spec["completionMode"] == "Indexed"

        def run_index(index):
            return any(self._run_pod(job, index, attempt) for attempt in range(spec["backoffLimitPerIndex"] + 1))

        with ThreadPoolExecutor(spec["parallelism"]) as nodes:
            is_complete = all(list(nodes.map(run_index, range(spec["completions"]))))
        self._change(job, conditions=[{"type": "Complete" if is_complete else "Failed", "status": "True"}])

    def _run_pod(self, job, index, attempt):
        template, name = job["spec"]["template"], f"{job['metadata']['name']}-{index}-{attempt}"
        (container,) = template["spec"]["containers"]
        notes = {"job-completion-index": str(index), "job-index-failure-count": str(attempt)}
        notes = {f"batch.kubernetes.io/{key}": value for key, value in notes.items()}

        def set_state(phase, **state):
            status = {"name": "h2plan", "image": "", "imageID": "", "ready": False, "restartCount": 0, "state": state}
            metadata = template["metadata"] | {"name": name, "annotations": notes}
            self.pods[name] = {"metadata": metadata, "status": {"phase": phase, "containerStatuses": [status]}}
            self._change(job)

        if container["image"] not in self.images:
            set_state("Pending", waiting={"reason": "ImagePullBackOff", "message": f"no image {container['image']}"})
            while job["metadata"]["name"] in self.jobs:
                time.sleep(0.05)
            return True
        set_state("Running", running={})
        mounts = {mount["mountPath"]: self._mount(template, name, mount["name"]) for mount in container["volumeMounts"]}
        variables = {
            one["name"]: notes[re.search(r"'(.*)'", one["valueFrom"]["fieldRef"]["fieldPath"])[1]]
            for one in container["env"]
        }
        variables |= {"JOB_COMPLETION_INDEX": str(index), "TMPDIR": mounts["/tmp"]}
        program, *arguments = (mounts.get(word, word) for word in container["command"])
        pipes, self.logs[name] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}, b""
        with subprocess.Popen(
            [Path(sys.executable).with_name(program), *arguments], env=os.environ | variables, **pipes
        ) as pod:
            for line in pod.stdout:
                if is_killed := self.is_killed(index, attempt, line):
                    self.logs[name] += line[: len(line) // 2]
                    pod.kill()
                    break
                self.logs[name] += line
            code = 137 if is_killed else pod.wait()
        reason = "OOMKilled" if is_killed else "Error" if code else "Completed"
        set_state("Failed" if code else "Succeeded", terminated={"exitCode": code, "reason": reason})
        return not code

    def _mount(self, template, pod_name, volume_name):
        (folder := self.folder / pod_name / volume_name).mkdir(parents=True)
        (volume,) = (one for one in template["spec"]["volumes"] if one["name"] == volume_name)
        for source in volume.get("projected", {}).get("sources", []):
            while source["configMap"]["name"] not in self.config_maps:
                time.sleep(0.05)
            for name, content in self.config_maps[source["configMap"]["name"]]["binaryData"].items():
                (folder / name).write_bytes(base64.b64decode(content))
        return str(folder)

    def _change(self, job, **status):
        with self.changed:
            job["status"] = status
            job["metadata"]["resourceVersion"] = str(int(job["metadata"]["resourceVersion"]) + 1)
            self.changed.notify_all()


class _Api(BaseHTTPRequestHandler):
    def _answer(self):
        url, cluster = urlsplit(self.path), self.server
        options = {key: value for key, (value,) in parse_qs(url.query).items()}
        namespace, kind, name, part = [*url.path.partition("/namespaces/")[2].split("/"), "", ""][:4]
        verb = {"POST": "create", "DELETE": "delete"}.get(self.command) or (
            "get" if name else "watch" if "watch" in options else "list"
        )
        resource = f"{kind}/{part}".rstrip("/")
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        if namespace != NAMESPACE or not any(
            resource in one["resources"] and verb in one["verbs"] for one in ROLE["rules"]
        ):
            return self._send({"message": f"cannot {verb} {resource} in {namespace}"}, 403)
        if verb == "create":
            return self._send(cluster.create(json.loads(body)), 201)
        if verb == "delete":
            cluster.delete(name, cascades=options.get("propagationPolicy") in ("Background", "Foreground"))
            return self._send({"kind": "Status"})
        if verb == "watch":
            job = cluster.jobs[options["fieldSelector"].removeprefix("metadata.name=")]
            with cluster.changed:
                cluster.changed.wait_for(
                    lambda: job["metadata"]["resourceVersion"] != options["resourceVersion"],
                    int(options["timeoutSeconds"]),
                )
            return self._send({"type": "MODIFIED", "object": job})
        if verb == "list":
            key, value = options["labelSelector"].split("=")
            return self._send(
                {"items": [pod for pod in list(cluster.pods.values()) if pod["metadata"]["labels"][key] == value]}
            )
        return self._send(cluster.logs[name] if part else cluster.jobs[name])

    do_GET = do_POST = do_DELETE = _answer

    def _send(self, content, code=200):
        self.send_response(code)
        self.send_header("content-type", "text/plain" if isinstance(content, bytes) else "application/json")
        self.end_headers()
        self.wfile.write(content if isinstance(content, bytes) else json.dumps(content).encode() + b"\n")

    def log_message(self, *_):
        pass
