"""The docs' commands work as typed, and their lists are complete."""

import contextlib
import os
import re
import sys

import pytest
from graphs import photos, pretrained
from harness import BUILD, ROOT, fetch, free_port, niti, run
from made_up import PUMP, pump, write
from scenes import METER, backbone, meter, parts_line, put, scene, scenes, tag_table
from task_cases import case_of

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def as_typed(fleet, blocks):
    """Only the port differs, since tests run side by side."""
    address = f"127.0.0.1:{free_port()}"
    script = "trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n" + "".join(blocks).replace(
        "127.0.0.1:7700", address
    )
    env = {
        "PATH": f"{BUILD}/bin:{os.environ['PATH']}",
        "NITI_LISTEN": address,
        "NITI_GIVE_UP_AFTER": "120",
        "NITI_AGGREGATOR": address,
    }
    shell = fleet.start("bash", "-ec", script, env=env)
    shell.ends()
    return shell.out.read_text()


def shell_blocks(page):
    return re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.S)


def test_the_readmes_fleet(fleet):
    said = as_typed(
        fleet, [block for block in shell_blocks("README.md") if "niti partition" in block]
    )
    assert float(re.search(r"accuracy ([\d.]+)% \(\d+ of 10000\)", said)[1]) > 85


def test_the_masked_fleet(fleet):
    assert re.search(
        r"^privacy +secure aggregation$", as_typed(fleet, shell_blocks("docs/privacy.md")), re.M
    )


def test_one_fleet_with_many_jobs(fleet):
    said = as_typed(fleet, shell_blocks("docs/jobs.md"))
    assert re.search(r"^1 +finished +lenet5 .*\n2 +finished +lenet5 .* 1 +2/2", said, re.M)
    assert os.path.exists("best.safetensors") and os.path.exists("pi-2/model.safetensors")


def test_a_canary_and_a_rollback(fleet):
    said = as_typed(fleet, shell_blocks("docs/devices.md"))
    assert re.search(r"^pi-2 +20000 +accuracy 8\d\.\d+%", said, re.M)
    assert re.search(r"^2 +job 2 round 2 +site=north .* replaced$", said, re.M)
    assert re.search(r"^4 +job 1 round 1 +all ", said, re.M)


def test_the_python_page():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    python = [sys.executable, "-c", "".join(blocks)]
    if BUILD.name != "build":
        python.insert(0, ROOT / "tests/system/with-sanitizer.sh")
    said = run(*python, env={"PYTHONPATH": f"{BUILD}/python"}).stdout
    scores = [float(score) for score in re.findall(r"0\.\d+", said)]
    assert len(scores) == 3 and min(scores) > 0.88


def test_the_tutorial(fleet):
    said = as_typed(fleet, shell_blocks("docs/tutorial.md"))
    assert "now.csv,2,occupied," in said and "now.csv,3,empty," in said
    log = fleet.processes[0].log
    assert "warning" not in log and "0 of 3 are here" not in log.partition("joined job")[2]


def test_the_walk_through_for_photos(fleet):
    pretrained()
    for n in range(3):
        photos(f"pi-{n}", 30, n)
    photos("new-photos", 3, 9)
    said = as_typed(fleet, shell_blocks("docs/pretrained.md"))
    assert re.findall(r"new-photos/(\w+)/.*,1,(\w+),", said) == [
        (c, c) for c in ("blue", "green", "red")
    ]


def test_the_recipes(fleet):
    said = as_typed(fleet, shell_blocks("docs/recipes.md"))
    assert re.search(r"^stdin,\d+,shake,", said, re.M) and "heard.wav,1,whistle," in said
    assert float(re.search(r"^engine-3.csv,31,([\d.]+)$", said, re.M)[1]) == pytest.approx(
        100, abs=12
    )
    assert re.findall(r"^today.csv,(\d+),[\d.]+,1$", said, re.M)[-1] == "61"
    assert "warning" not in fleet.processes[0].log


def test_the_recipes_for_boxes_masks_and_faults(fleet):
    backbone()
    scenes("shelves", train=range(24))
    scenes("cells", "masks", train=range(2), val=[900])
    parts_line("parts")
    put("new-photos/a.png", scene(3)[0])
    said = as_typed(
        fleet,
        [
            "export NITI_EPOCHS=60\n",
            *shell_blocks("docs/photos.md")[:2],
            "unset NITI_EPOCHS\n",
            shell_blocks("docs/photos.md")[2],
        ],
    )
    assert re.search(r"^new-photos/a.png,1,(disc|square),", said, re.M)
    assert re.search(r"^parts/test/blot/501.png,1,[\d.]+,1$", said, re.M)
    for folder in ("labels", "compared", "found", "segmented", "heat"):
        assert os.listdir(folder)


def test_the_recipes_for_forecasts_and_several_classes(fleet):
    write("meter.csv", METER, meter(1500))
    tag_table("rooms.csv", 600, 1)
    recipe = [block for block in shell_blocks("docs/models.md") if "multilabel" in block]
    said = as_typed(fleet, [*shell_blocks("docs/forecasting.md"), *recipe])
    coming = re.search(r"^meter.csv,1501,(.*)", said, re.M)[1].split(",")
    assert [float(value) for value in coming] == pytest.approx(
        [row[2] for row in meter(24, 1500)], abs=3
    )
    assert re.search(r'^rooms.csv,\d+,"cold;wet",', said, re.M)


def test_the_example_model_and_job(data, folder):
    for page, name in (("models", "model.toml"), ("commands", "job.toml")):
        (folder / name).write_text(
            re.search(r"```toml\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.S)[1]
        )
    assert "residual1" in niti("models", "model.toml").stdout
    assert (
        "is not one of the job's (cat, dog)"
        in niti("train", data=data, job="job.toml", model="mlp", status=2).stderr
    )


def test_every_setting_and_metric_is_documented(parts, fleet):
    settings = re.search(
        r"^Training:.*?--encoding", niti("simulate", help=True).stdout, re.S | re.M
    )[0]
    names = set(re.findall(r"^  --([\w-]+)", settings, re.M)) - {"encoding"}
    assert len(names) > 40
    assert names <= set(re.findall(r"`([\w-]+)`", (ROOT / "docs/commands.md").read_text()))
    aggregator = fleet.aggregator(rounds=10**6)
    worker = fleet.worker(aggregator.address, 0, http="127.0.0.1:0")
    aggregator.reaches(1)
    servers = [aggregator, worker, fleet.aggregator(privacy_epsilon=8, state="noisy")]
    write("pump.csv", PUMP, pump(200, 1, faults=20))
    for task in ("regress", "anomaly"):
        servers.append(
            fleet.aggregator(
                test="pump.csv", task=task, label_column="anomaly", state=task, rounds=10**6
            )
        )
        fleet.worker(servers[-1].address, 0, data="pump.csv")
        servers[-1].reaches(1)
    for task in ("detect", "segment", "forecast", "multilabel"):
        os.mkdir(task)
        with contextlib.chdir(task):
            case = case_of(task)
            servers.append(
                fleet.aggregator(
                    test=case.test, rounds=1, local_steps=1, keep_serving=True, **case.flags
                )
            )
            fleet.worker(servers[-1].address, 0, data=case.shares[0])
            servers[-1].reaches(1)
    metrics = set(re.findall(r"# TYPE (\w+)", "".join(fetch(s.url + "/metrics") for s in servers)))
    assert metrics == set(
        re.findall(r"`((?:niti|process)_\w+)", (ROOT / "docs/monitoring.md").read_text())
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_run_explains_itself():
    assert "demo" in run(ROOT / "run", status=2).stderr
