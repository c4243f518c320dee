"""The dashboard in headless Chromium, against live jobs."""

import re
import shutil

import pytest
from harness import PATIENCE, SAFE_TIMEOUT, eventually, free_port, niti
from hub import Hub
from made_up import PUMP, pump, write
from playwright.sync_api import expect, sync_playwright

MARKUP = "<img src=x onerror=document.title='run'>"
expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        # No name resolves, so the browser can reach nothing but the job on loopback.
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        opened = browser.new_page()
        opened.errors = []
        opened.on(
            "console",
            lambda message: message.type == "error" and opened.errors.append(message.text),
        )
        opened.on("pageerror", lambda error: opened.errors.append(str(error)))
        yield opened
        browser.close()


def last_round(page, chart="accuracy-chart"):
    return page.evaluate("id => Chart.getChart(id)?.data.datasets[0]?.data.at(-1).x ?? 0", chart)


def test_it_follows_a_job_through_a_lost_worker_and_a_restart(parts, fleet, page):
    job = {
        "listen": f"127.0.0.1:{free_port()}",
        "http": f"127.0.0.1:{free_port()}",
        "min_workers": 2,
        "rounds": 10**6,
        "local_steps": 200,
        "worker_timeout": 3,
    }
    aggregator = fleet.aggregator(**job)
    page.goto(aggregator.url)
    expect(page.locator("#notice")).to_contain_text("waiting for workers: 0 of 2")
    fleet.worker(aggregator.address, 0, id=MARKUP)
    victim = fleet.worker(aggregator.address, 1)
    first = eventually(lambda: last_round(page))
    eventually(lambda: min(last_round(page), last_round(page, "loss-chart")) > first)
    expect(page.locator("#accuracy")).to_contain_text("%")
    expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()
    assert page.locator("img").count() == 0

    victim.kill()
    expect(page.locator("#fleet tbody tr").first).to_contain_text("worker-1lost")
    expect(page.locator("#notice")).to_contain_text("1 of 2 are here")
    assert page.errors == []

    rounds = aggregator.status()["rounds"]
    aggregator.kill()
    expect(page.locator("#notice")).to_contain_text("lost the server")
    fleet.aggregator(**job)
    expect(page.locator("#state")).to_have_text("waiting")
    page.reload()
    assert eventually(lambda: last_round(page)) == rounds


def test_a_workers_warning_is_shown_as_text_until_it_is_mended(fleet, page, folder):
    rows = "heat,label\n" + "1.5,cold\n9.5,warm\n" * 20
    (folder / "test.csv").write_text(rows)
    (folder / "log.csv").write_text(rows + "5.5,<img src=x>\n")
    aggregator = fleet.aggregator(test="test.csv", rounds=10**6, local_steps=200)
    fleet.worker(aggregator.address, 0, data="log.csv")
    page.goto(aggregator.url)
    expect(page.get_by_label("Warnings")).to_contain_text("samples of class '<img src=x>'")
    assert page.locator("img").count() == 0
    (folder / "log.csv").write_text(rows)
    expect(page.get_by_label("Warnings")).to_be_hidden()
    assert page.errors == []


def test_a_finished_job_of_a_thousand_workers_can_be_sorted_filtered_and_read_on_a_phone(
    fleet, page
):
    import numpy as np
    from harness import blobs

    np.savez("many.npz", **blobs(5000, 1))
    job = fleet.niti(
        "simulate", data="many.npz", workers=1000, rounds=2, http="127.0.0.1:0", keep_serving=True
    )
    job.says("still serving")
    page.set_viewport_size({"width": 375, "height": 700})
    page.emulate_media(color_scheme="dark")
    page.goto(job.url)
    expect(page.locator("#state")).to_have_text("finished")
    expect(page.locator("#fleet-note")).to_contain_text("25 of 1,000")
    names = page.locator("#fleet tbody td:first-child")
    page.get_by_role("button", name="Next").click()
    expect(names.first).to_have_text("worker-25")
    for _ in range(2):
        page.get_by_role("button", name="Worker").click()
    expect(names.first).to_have_text("worker-999")
    page.get_by_label("Filter workers").fill("worker-777")
    expect(names).to_have_text(["worker-777"])
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.errors == []


@pytest.mark.parametrize(
    ("task", "test", "title", "note", "column"),
    [
        ("regress", None, "RMSE", "MAE", "RMSE"),
        ("anomaly", "pump.csv", "AUC", "threshold", "Mean score"),
        ("anomaly", None, "Mean score", "threshold", "Mean score"),
    ],
)
def test_it_shows_the_figures_of_each_task(fleet, page, task, test, title, note, column):
    write("pump.csv", PUMP, pump(400, 1, faults=40))
    job = {"label_column": "heat"} if task == "regress" else {}
    aggregator = fleet.aggregator(test=test, task=task, rounds=10**6, local_steps=500, **job)
    fleet.worker(aggregator.address, 0, data="pump.csv")
    page.goto(aggregator.url)
    expect(page.locator("#accuracy-title")).to_have_text(title)
    expect(page.locator("#accuracy")).to_have_text(re.compile(r"^[\d.]+$"))
    expect(page.locator("#accuracy-note")).to_contain_text(note)
    expect(page.get_by_role("columnheader", name=column)).to_be_visible()
    expect(page.get_by_role("columnheader", name="Accuracy")).to_be_hidden()
    eventually(lambda: last_round(page))
    assert page.errors == []


def test_it_shows_balanced_accuracy_and_says_when_a_model_is_no_use(fleet, page):
    write("skewed.csv", ["x", "label"], [[n % 7 / 2, "ab"[n % 10 == 0]] for n in range(700)])
    aggregator = fleet.aggregator(test="skewed.csv", rounds=10**6)
    fleet.worker(aggregator.address, 0, data="skewed.csv")
    page.goto(aggregator.url)
    expect(page.locator("#accuracy-note")).to_contain_text("balanced 50.00%")
    expect(page.locator("#warnings")).to_contain_text("always giving the commonest class")


def test_it_shows_the_privacy_that_is_spent(parts, fleet, page):
    aggregator = fleet.aggregator(privacy_epsilon=8, rounds=3, keep_serving=True)
    page.goto(aggregator.url)
    expect(page.locator("#privacy")).to_contain_text("secure aggregation · epsilon 0.00 of 8")
    fleet.workers(aggregator.address, range(3))
    expect(page.locator("#privacy")).to_contain_text(re.compile(r"epsilon (7\.99|8\.00) of 8"))
    expect(page.locator("#warnings")).to_contain_text("too small to learn")
    expect(page.get_by_role("columnheader", name="Samples/s")).to_be_hidden()
    assert page.errors == []


def test_jobs_are_listed_and_their_curves_compared(parts, fleet, page, folder):
    def curves():
        return page.evaluate(
            "Object.fromEntries(Chart.getChart('jobs-chart').data.datasets"
            ".map((curve) => [curve.label, curve.data.at(-1)]))"
        )

    hub = Hub(fleet, min_workers=2)
    hub.workers(range(2))
    page.goto(hub.process.url)
    expect(page.locator("#state")).to_have_text("idle")
    expect(page.locator("#jobs-note")).to_be_visible()
    expect(page.locator("#fleet tbody tr")).to_contain_text(["standby", "standby"])
    page.screenshot(path="idle.png", full_page=True)

    (folder / "odd.csv").write_text("a,label\n" + "1,0\n2,1\n" * 20)
    hub.workers([9], data="odd.csv")
    (folder / "own.toml").write_text(f'name = "{MARKUP}"\nlayers = [{{type = "dense"}}]')
    hub.submit(rounds=20, model="own.toml", local_steps=1)
    hub.submit(rounds=30, local_steps=2)
    hub.submit(rounds=5, input_shape=7)
    hub.submit(rounds=12, **{"from": 2})
    hub.submit(rounds=5, min_workers=5)
    hub.submit(rounds=5)
    rows = page.locator("#jobs tbody tr")
    expect(rows).to_contain_text(["6queued", "5running", "4finishedmlp from job 2", "3failed"])
    expect(rows.last).to_contain_text(MARKUP)
    expect(page.locator("#warnings")).to_contain_text("Worker worker-9: it sits this job out")
    assert page.locator("img").count() == 0
    jobs = hub.jobs()
    assert curves() == {
        f"job {n}": {"x": jobs[n - 1]["rounds"], "y": jobs[n - 1]["accuracy"]} for n in (1, 2, 4)
    }
    page.screenshot(path="jobs.png", full_page=True)

    page.get_by_label("Compare job 2").uncheck()
    hub.submit(rounds=1)
    expect(rows).to_have_count(7)
    assert set(curves()) == {"job 1", "job 4"}
    page.set_viewport_size({"width": 390, "height": 800})
    page.emulate_media(color_scheme="dark")
    eventually(lambda: page.evaluate("document.documentElement.scrollWidth") <= 390, "the layout")
    page.screenshot(path="phone.png", full_page=True)
    assert page.errors == []


def test_devices_and_deployments_are_listed_as_text(parts, fleet, page):
    hub = Hub(fleet, worker_timeout=SAFE_TIMEOUT)
    hub.workers([0], id=MARKUP, tag="site=<b>north</b>")
    (dying,) = hub.workers([1], tag="site=south")
    hub.workers([2], fleet.relay(hub.address, stay=True, id="gate").address, tag="site=south")
    hub.submit(rounds=2, min_workers=3, wait=True)
    eventually(lambda: {device["job"] for device in hub.devices().values()} == {1})
    hub.submit(rounds=10**6, min_workers=3, secure_aggregation=True, local_steps=1000)
    page.goto(hub.process.url)
    expect(page.locator("#job")).to_contain_text(re.compile("job 2$"))
    expect(page.locator("#present-note")).to_contain_text("3 training")
    hub.process.reaches(1)
    niti("pause", **hub.operator)
    dying.kill()
    hub.deploy(2, devices="site=south")

    rows = page.locator("#devices tbody tr")
    expect(rows.first).to_contain_text(
        "worker-1offlinejob 1, round 2 (awaits deployment 2)site=south"
    )
    expect(page.locator("#devices-note")).to_contain_text("3 known, 1 offline")
    expect(page.locator("#deployments tbody tr").first).to_contain_text("1 of 2")
    expect(page.locator("#jobs")).to_contain_text("deployment 1")
    page.screenshot(path="devices.png", full_page=True)
    page.get_by_label("Filter devices").fill("north")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text([MARKUP])
    assert page.locator("img, b").count() == 0 and page.errors == []


def test_each_running_job_has_a_view_of_its_own(parts, fleet, page):
    hub = Hub(fleet, max_jobs=2)
    hub.workers([0])
    hub.submit(rounds=10**6, local_steps=200)
    hub.submit(rounds=7, min_workers=2)
    page.goto(hub.process.url)
    expect(page.locator("#job")).to_contain_text("job 1")
    page.get_by_role("link", name="job 2").click()
    expect(page.locator("#rounds")).to_have_text("0 / 7")
    expect(page.locator("#notice")).to_contain_text("1 of 2")
    page.get_by_role("link", name="job 1").click()
    expect(page.locator("#job")).to_contain_text("job 1")
    eventually(lambda: last_round(page) > 0)
    assert page.errors == []
    niti("stop", 1, **hub.operator)
    hub.submit(rounds=7, min_workers=2)
    expect(page.locator("#notice")).to_contain_text("This job is over")
