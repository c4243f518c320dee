"""What a package must carry for each of Debian's libraries in it."""

import re

from harness import run


def check_licences(folder, libraries):
    readme = (folder / "README").read_text()
    assert len(libraries) > 20
    for library in libraries:
        package = run("dpkg-query", "--search", f"*/{library}").stdout.partition(":")[0]
        source = run("dpkg-query", "-Wf", "${source:Package} ${source:Version}", package).stdout
        assert f"{package} {source}" in " ".join(readme.split())
        for name in re.findall(r"common-licenses/([\w.+-]*\w)", (folder / package).read_text()):
            assert (folder / "common-licenses" / name).stat().st_size > 1000
    assert "GNU LESSER GENERAL PUBLIC" in (folder / "common-licenses/LGPL-2.1").read_text()
