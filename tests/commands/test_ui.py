import shutil
import signal

import psutil
from harness import finish, logged, runs, session_of, start, wait_until
from playwright.sync_api import expect


def test_a_user_sorts_filters_compares_and_sees_pictures_in_a_moved_store(store, browser):
    moved = shutil.move(store, store.with_name("é b?c%20d#e"))
    server = start("ui", "--port", 0, f"tracking.root={moved}", cwd=moved.parent)
    try:
        link = next(line for line in server.stdout if "http://" in line).split()[-1]
        sockets = [
            c for member in session_of(server) for c in member.net_connections() if c.status == psutil.CONN_LISTEN
        ]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        browse(browser.new_page(viewport={"width": 1700, "height": 900}), link, moved)
    finally:
        server.terminate()
    finish(server, code=128 + signal.SIGTERM)
    wait_until(lambda: not session_of(server), timeout=20)


def browse(page, link, root):
    expect.set_options(timeout=60_000)
    page.goto(link)
    expect(page.get_by_text("27 matching runs")).to_be_visible()
    box = page.get_by_test_id("search-box")
    box.fill("tags.explorer = 'boltz'")
    # The first Enter may only close the list of suggestions.
    wait_until(lambda: box.press("Enter") or page.wait_for_timeout(500) or "boltz" in page.url, timeout=60)
    expect(page.get_by_text("6 matching runs")).to_be_visible()

    page.get_by_test_id("sort-select-dropdown").click()
    page.get_by_role("menuitemcheckbox", name="mse_control", exact=True).click()
    errors = {
        name: logged(root, "latest_metrics", run)["mse_control"] for name, run in runs(root).items() if "-boltz" in name
    }
    worst = max(errors, key=errors.get)
    expect(page.locator('[row-index="0"]').get_by_role("link")).to_have_text(worst)
    page.keyboard.press("Escape")

    for row in (0, 1):
        page.locator(f'[row-index="{row}"] input[type=checkbox]').first.check()
    page.get_by_test_id("runs-compare-button").click()
    expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()

    run_page = link.replace("/runs?", f"/runs/{runs(root)[worst]}/TAB?")
    page.goto(run_page.replace("TAB", "model-metrics"))
    expect(page.locator(".js-plotly-plot .scatterlayer .js-line").first).to_be_attached()
    page.goto(run_page.replace("TAB", "artifacts"))
    page.get_by_text("picture.png").click()
    page.wait_for_function("[...document.images].some(image => image.naturalWidth == 640)")
