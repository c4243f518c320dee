"""An aggregator with --keep-serving, and its operator."""

import json
from pathlib import Path

from harness import eventually, free_port, result


def audit(folder, name="audit.log"):
    return [json.loads(line) for line in Path(folder, name).read_text().splitlines()]


def hash_of(model):
    return Path(model).exists() and result("export", weights=model, out="/dev/null")["model_sha256"]


class Hub:
    def __init__(self, fleet, operator=None, **flags):
        self.fleet, self.address = fleet, f"127.0.0.1:{free_port()}"
        self.flags = {"listen": self.address, "state": "state", "keep_serving": True} | flags
        self.operator = {"aggregator": self.address} | ({"tls": operator} if operator else {})
        self.start()

    def start(self):
        self.process = self.fleet.aggregator(**self.flags)
        self.process.says("listening on")

    def restart(self):
        self.process.kill()
        self.start()

    def workers(self, numbers=range(4), address=None, **flags):
        return [
            self.fleet.worker(
                address or self.address, n, stay=True, out=f"device-{n}.safetensors", **flags
            )
            for n in numbers
        ]

    def submit(self, **flags):
        return result("submit", **self.operator | flags)

    def jobs(self):
        return result("jobs", **self.operator)["jobs"]

    def devices(self, **flags):
        return {d["id"]: d for d in result("devices", **self.operator | flags)["devices"]}

    def device(self, n):
        return self.devices().get(f"worker-{n}", {})

    def knows(self, count):
        eventually(lambda: len(self.devices()) == count, f"{count} devices")

    def deploy(self, job, **flags):
        return result("deploy", **self.operator | {"from": job} | flags)

    def ended(self, number):
        eventually(lambda: self.jobs()[number - 1]["model_sha256"], f"the end of job {number}")
        return self.jobs()[number - 1]

    def reaches_devices(self, job, *files):
        eventually(lambda: {hash_of(file) for file in files} == {job["model_sha256"]}, "the model")
