"""Minimal Debian roots, which are made once and kept in build/roots. They need root."""

import os
import shutil
from pathlib import Path

import pytest
from harness import BUILD, run

PACKAGES = BUILD / "packages"
# The `parts` fixture's workers, over mutual TLS. It runs in a network of its own.
FLEET = """
niti certs init
niti aggregator --test parts/test.npz --rounds 3 --min-workers 4 --tls certs/aggregator --json &
for n in 0 1 2 3; do
  niti certs issue worker-$n
  niti worker --data parts/$n.npz --tls certs/worker-$n --give-up-after 60 &
done
wait
"""


def bare_root(suite, *packages):
    if os.geteuid() != 0:
        pytest.skip("only root can make a bare root")
    root = BUILD / "roots" / "-".join([suite, *packages])
    if not root.exists():
        draft = root.with_suffix(".draft")
        shutil.rmtree(draft, ignore_errors=True)
        include = [f"--include={','.join(packages)}"] if packages else []
        run(
            "unshare",
            "--mount",
            "/usr/sbin/debootstrap",
            "--variant=minbase",
            *include,
            suite,
            draft,
        )
        draft.rename(root)
    return root


def isolated(root, script, **env):
    """All that it starts ends with it."""
    spaces = ["unshare", "--mount", "--net", "--pid", "--fork", "--kill-child"]
    return run(
        *spaces, "sh", "-ec", "ip link set lo up\n" + script, root, Path.cwd(), env=env
    ).stdout


def inside(root, script):
    """Runs a script in the root, at /mnt, which is the test's folder."""
    Path("script").write_text(script)
    return isolated(
        root,
        """mount -t proc proc "$0/proc"; mount --rbind /dev "$0/dev"; mount --bind "$1" "$0/mnt"
        env -i PATH=/usr/sbin:/usr/bin HOME=/mnt chroot "$0" sh -ec 'cd /mnt; . ./script'""",
    )
