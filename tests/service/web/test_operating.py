"""The console in an operator's hands, with a cable to the rig that can be pulled."""

import re
from contextlib import contextmanager
from datetime import datetime
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from sbrctl.control.alarms import ALARMS
from sbrctl.record import messages
from sbrctl.record.entries import Entries
from sbrctl.service.command_parsing import ARGUMENTS
from tests.service.harness import BRISK, Lab, until
from tests.service.relay import Relay
from tests.service.web.support import chromium, fetch_json, watched_page
from tests.support import SBRCTL, free_port

PHONE = {"width": 360, "height": 740}


@contextmanager
def slow_fill(folder, browser):
    with Lab(folder) as lab:
        lab.configure(BRISK | {"control.sample_s": 0.5, "reactor.inflow_max": 2.0})
        lab.configure({"safety.ride_out_s": 600.0})
        lab.plant("--true", "flow_ratio=1")
        with Relay(lab.config.io.port) as relay:
            lab.daemon("--set", f"io.port={relay.port}")
            page, errors, _ = watched_page(browser, viewport=PHONE)
            # The charts are tested elsewhere, and take most of a browser's time.
            page.route("**/plotly.min.js", lambda route: None)
            lab.status(phase="fill")
            page.goto(lab.client.url, wait_until="commit")
            expect(page.locator("#phase")).to_have_text("fill")
            yield SimpleNamespace(lab=lab, relay=relay, page=page)
            page.close()
    assert [error for error in errors if "Failed to load resource" not in error] == []


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def room(tmp_path_factory, browser):
    """The tests run in any order, so each leaves it feeding, with no alarm."""
    with slow_fill(tmp_path_factory.mktemp("console"), browser) as shared:
        yield shared


@pytest.fixture
def own_room(tmp_path, browser):
    """For a test of maintenance, after which the feed waits for minutes."""
    with slow_fill(tmp_path, browser) as own:
        yield own


def press(page, label):
    page.get_by_role("button", name=re.compile(f"^{label}")).first.click()


def commands(lab):
    with lab.history() as history:
        return history.commands()


def test_with_the_cable_pulled_the_page_claims_nothing(room):
    page, answer = room.page, room.page.locator("#command-answer")
    expect(page.locator("#volume-note")).to_have_text("Feeding: 2.00 L/h set, 2.00 measured")
    expect(page.locator("#freshness")).to_have_class("good")
    room.relay.cut()
    expect(page.get_by_role("alert")).to_contain_text("The rig does not answer")
    assert "link_lost" not in str(room.lab.client.status()["alarms"])  # the hold comes later
    expect(page.locator("#freshness")).to_have_class("fault")
    expect(page.locator("#volume-note")).to_have_text("Pumps unknown")
    press(page, "Stop")
    press(page, "Stop everything")
    expect(answer).to_contain_text("the rig has not confirmed it")
    expect(answer).to_have_class("answer fault")
    expect(page.locator("#oxygen-note")).to_contain_text("Air unknown")

    room.relay.mend()
    expect(page.get_by_role("alert")).to_contain_text("The rig answers again")
    expect(page.locator("#oxygen-note")).to_contain_text("Air off")
    expect(answer).to_be_empty()
    expect(page.locator("#freshness")).to_contain_text("stopped, with no air")
    expect(page.locator("#freshness")).to_have_class("warning")
    press(page, "Start")
    expect(answer).to_contain_text("Started")


def test_stop_asks_first(room):
    before = len(commands(room.lab))
    room.page.locator("[data-command=stop]").dblclick()
    expect(room.page.locator("#stop-dialog")).to_be_visible()
    press(room.page, "Cancel")
    expect(room.page.locator("[aria-busy]")).to_have_count(0)
    assert len(commands(room.lab)) == before


def test_an_answer_goes_when_another_operator_overrules_it(room):
    press(room.page, "Hold")
    expect(room.page.locator("#command-answer")).to_contain_text("Holding")
    assert room.lab.client.command("resume")["ok"]
    expect(room.page.locator("#command-answer")).to_be_empty()


def test_every_form_clicked_twice_acts_once(own_room):
    page, lab = own_room.page, own_room.lab
    forms = {
        "remark": {"text": "ж" * 700},
        "delivery": {"volume": "50"},
        "sample": {"result": "3", "age": "0"},
        "withdraw": {"litres": "0,01"},
        "reload": {},
        "maintain": {},
        "pump": {"amount": "1"},
    }
    shown = page.eval_on_selector_all("#controls form:not([hidden])", "all => all.map(f => f.id)")
    assert set(shown) == forms.keys()
    page.locator("#more").evaluate("more => more.open = true")
    for form, fields in forms.items():
        for name, text in fields.items():
            page.locator(f"#{form} [name={name}]").fill(text)
        # As a finger does it: the second tap is no double click, and comes with the answer.
        page.evaluate(
            """([form, answer]) => {
                const tap = () => form.querySelector("button").click();
                new MutationObserver((_, seen) => {
                    if (answer.className.includes("aside")) return;
                    seen.disconnect();
                    setTimeout(tap);
                }).observe(answer, { childList: true });
                tap();
                tap();
            }""",
            [page.query_selector(f"#{form}"), page.query_selector(f"#{form}-answer")],
        )
        expect(page.locator(f"#{form}-answer")).to_have_class("answer good")
    page.locator("#delivery [name=note]").fill("nothing else")
    press(page, "Enter delivery")
    expect(page.locator("#delivery-answer")).to_contain_text("Not sent")
    page.get_by_role("button", name="Resume").dblclick()
    expect(page.locator("#command-answer")).to_contain_text("Resumed")
    sent = commands(lab)
    assert [record.name for record in sent] == ["note", *list(forms)[1:], "resume"]
    assert sent[0].note == "ж" * 700
    assert 49 < lab.client.status()["figures"]["tank_l"] <= 50
    expect(page.locator("html")).to_have_js_property("scrollWidth", PHONE["width"])


def test_finish_and_a_withdrawal_by_button(room):
    page = room.page
    press(page, "Finish")
    expect(page.locator("#phase-note")).to_contain_text("No cycle follows")
    press(page, "Start")
    expect(page.locator("#phase-note")).not_to_contain_text("No cycle follows")

    assert room.lab.client.command("delivery", volume=2)["ok"]
    card = page.locator("#alarm-tank_low")
    expect(card).to_contain_text("Fill it, then Enter delivery.")
    assert card.get_by_role("button").count() == 0  # it clears by itself
    page.get_by_label(re.compile("Withdraw entry .* volume 2 L")).dblclick()
    press(page, "Withdraw it")
    expect(page.locator("#log-answer")).to_contain_text("Withdrew the delivery")
    expect(card).to_have_count(0)
    assert [record.name for record in commands(room.lab)].count("retract") == 1


def test_no_advice_on_the_page_needs_a_terminal_for_what_the_page_can_do(room):
    advice = [alarm.advice for alarm in ALARMS.values()]
    script = "async all => all.map((await import('./static/words.js')).inPlainWords).join(' ')"
    shown = room.page.evaluate(script, advice)
    assert set(re.findall(r"sbrctl (\w+)", shown)) & ARGUMENTS.keys() == set()
    assert "--" not in shown and "`" not in shown


def test_watch_mode_gives_the_verdicts_time_and_promises_nothing(room):
    """A watched verdict takes hours, so it is put into the daemon's answer."""
    page = room.page

    def watched(route):
        status = fetch_json(route.request.url) | {"mode": "watch"}
        status["estimate"]["time"] = datetime(2031, 5, 17, 16, 30).astimezone().isoformat()
        status["figures"] |= {"spare_h": 1.5, "verdict_s": status["measurement"]["time_s"] - 7200}
        route.fulfill(json=status | {"alarms": [messages.alarm("aeration_lost", watching=True)]})

    page.route("**/api/status", watched)
    expect(page.locator("#end")).to_have_text("Clean at 14:30")
    expect(page.locator("#alarms")).to_contain_text("the rig goes on · clears by itself")
    page.locator("#more").evaluate("more => more.open = true")
    assert "pumps off" not in page.locator("#controls").inner_text().lower()
    page.unroute("**/api/status")
    expect(page.locator("#alarms")).to_be_empty()


def test_older_cycles_are_a_button_away(room):
    page = room.page
    page.route("**/api/past", lambda r: r.fulfill(json=fetch_json(r.request.url) | {"older": 5}))
    with page.expect_response("**/api/past?cycle=5") as older:
        press(page, "Older cycles")
    assert older.value.ok
    press(page, "Newer cycles")
    page.unroute("**/api/past")
    expect(page.locator("#newer")).to_be_hidden()


def test_an_entry_whose_answer_was_lost_can_be_sent_again(room):
    page, field = room.page, room.page.get_by_label("Note for the record")

    def lose_the_answer(route):
        route.fetch()
        route.abort()

    page.route("**/api/command", lose_the_answer, times=1)
    field.fill("new diffuser")
    field.press("Enter")
    expect(page.locator("#remark-answer")).to_contain_text("No answer")
    field.press("Enter")
    expect(page.locator("#remark-answer")).to_contain_text("not done again")
    with room.lab.history() as history:
        notes = [entry.record.note for entry in Entries.of(history).all]
    assert notes.count("new diffuser") == 1


def test_the_page_of_a_demo_says_that_it_is_over_with_its_result(room):
    port = free_port()
    quick = ["control.strategy=timer", "control.sample_s=60", "mqtt.enabled=false"]
    quick += ["influent.substrate=1", "cycle.timer_min=20", "cycle.first_assays=0"]
    settings = [word for each in (*quick, f"http.port={port}") for word in ("--set", each)]
    flags = ["--cycles", 0, "--speed", 6000, "--influent", 1, "--effects", "none"]
    demo = room.lab.spawn("demo", [*SBRCTL, "demo", *flags, *settings])
    url, page = f"http://127.0.0.1:{port}", room.page.context.browser.new_page()
    page.route("**/plotly.min.js", lambda route: None)
    until(lambda: fetch_json(f"{url}/api/status")["last_cycle"])
    page.goto(url, wait_until="commit")
    expect(page.locator("#freshness")).to_contain_text("Live")
    demo.terminate()
    expect(page.get_by_role("alert")).to_contain_text("The demo is over")
    expect(page.get_by_role("alert")).to_contain_text(
        re.compile(r"Cycle \d+ treated [34]\.\d\d L in")
    )
    assert demo.wait(90) == 0
    expect(page.locator(".tiles")).to_be_hidden()
    page.close()
