"""Network namespaces beside the one that `./run soak` makes."""

import os
import re

from harness import eventually, run


class Wire:
    """A machine of its own, at `far`, which reaches this one at `near`."""

    def __init__(self, fleet, number=0):
        self.near, self.far, self.name = f"10.9.{number}.1", f"10.9.{number}.2", f"wire{number}"
        holder = fleet.start("unshare", "--net", "sleep", 3600).child.pid
        eventually(
            lambda: os.readlink(f"/proc/{holder}/ns/net") != os.readlink("/proc/self/ns/net")
        )
        self.there = ["nsenter", "--net", "--target", holder]
        run(*f"ip link add {self.name} type veth peer name device netns {holder}".split())
        self.ends = (([], self.name), (self.there, "device"))
        for (place, name), address in zip(self.ends, (self.near, self.far), strict=True):
            run(*place, *f"ip address add {address}/24 dev {name}".split())
            run(*place, *f"ip link set {name} up".split())
        run(*self.there, "ip", "link", "set", "lo", "up")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        run("ip", "link", "delete", self.name)

    def shape(self, discipline):
        """Gives both directions this queueing discipline."""
        for place, name in self.ends:
            run(*place, *f"tc qdisc replace dev {name} root {discipline}".split())

    def bytes_up(self):
        shown = run(*self.there, "tc", "-s", "qdisc", "show", "dev", "device").stdout
        return int(re.search(r"Sent (\d+)", shown)[1])
