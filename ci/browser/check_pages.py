"""Opens the pages that ci/browser.sh has made in the current folder, and checks what a reader would see."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import Browser, Page, ViewportSize, expect, sync_playwright

WIDE: ViewportSize = {"width": 1280, "height": 720}
PHONE: ViewportSize = {"width": 375, "height": 667}
QUESTIONS = {
    "ship": "Can this firmware ship?",
    "failed": "What failed?",
    "changed": "What changed since the last revision?",
    "covered": "How much of the manual was covered?",
    "hardware": "Was it hardware?",
}
ANSWERS = {
    "clean": {"ship": "Not proven", "failed": "Nothing", "changed": "No change seen since 5.7"},
    "failing": {"ship": "No", "failed": "200 cases, with 3 likely causes", "hardware": "No, the emulator"},
    "crowded": {"ship": "No"},
}
PICTURES = Path(sys.argv[1] if len(sys.argv) > 1 else "pictures")


def require(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {complaint}")


def open_page(browser: Browser, path: str, size: ViewportSize) -> Page:
    """Also checks what holds for every page: it loads nothing, holds no markup of a user's, and fits the width."""
    page = browser.new_page(viewport=size)
    requests: list[str] = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(Path(path).resolve().as_uri())
    require(len(requests) == 1, f"{path} loads more than itself: {requests}")
    require(page.locator("script, img, link, iframe, i, u").count() == 0, f"a user's text is markup in {path}")
    width = page.evaluate("document.documentElement.scrollWidth")
    require(width <= size["width"], f"{path} is {width} px wide in a window of {size['width']}")
    return page


def check_first_screen(page: Page, name: str, size: ViewportSize) -> None:
    for key, question in QUESTIONS.items():
        card = page.locator(f"#answer-{key}")
        expect(card.locator("h2")).to_have_text(question)
        answer = card.locator(".answer")
        if key in ANSWERS[name]:
            expect(answer).to_have_text(ANSWERS[name][key])
        box = (card if size == WIDE else answer).bounding_box()
        bottom = box["y"] + box["height"] if box else None
        require(bottom and bottom <= size["height"], f"in {name} at {size}, '{question}' ends at {bottom}")
    expect(page.locator("#answer-ship")).to_contain_text("not on hardware")


def check_links(page: Page, name: str) -> None:
    ids = page.locator("[id]").evaluate_all("all => all.map(element => element.id)")
    require(len(ids) == len(set(ids)), f"{name} uses an id twice")
    targets = page.locator("a").evaluate_all("all => all.map(link => decodeURIComponent(link.hash.slice(1)))")
    require(set(targets) <= set(ids), f"links in {name} lead nowhere: {set(targets) - set(ids)}")


def check_print(page: Page, name: str) -> None:
    for paper in ["A4", "Letter"]:
        pdf = PICTURES / f"{name}-{paper}.pdf"
        margins = dict.fromkeys(["top", "right", "bottom", "left"], "15mm")
        page.pdf(path=pdf, format=paper, margin=margins, page_ranges="1-3")  # type: ignore[arg-type]
        text = subprocess.check_output(["pdftotext", "-l", "1", pdf, "-"], text=True)
        for words in [*QUESTIONS.values(), "LK204-25", "SHA-256", "Do not release", "Signature"]:
            require(words in " ".join(text.split()), f"page 1 of {name} on {paper} lacks '{words}'")
        require("Map of the manual" not in text, f"page 1 of {name} on {paper} runs on into the rest")


def check_map(page: Page) -> None:
    """Follows a failed section to one of its cases, each of which is folded away at first."""
    expect(page.locator("a.tile.checked", has_text="read-version")).to_be_visible()
    expect(page.locator("a.tile.unreached", has_text="set-cursor")).to_be_visible()
    page.locator("a.tile.failed", has_text="poll-key").click()
    page.locator(":target").get_by_text("<i>house/poll 79", exact=True).click()
    expect(page.locator(":target")).to_be_in_viewport()
    expect(page.locator(":target .command")).to_contain_text("poll 79")


def check_commands(page: Page) -> None:
    """Runs each group's command as the browser shows it. It has to fail that one case, and do nothing else."""
    commands = page.locator(".example .command").all_inner_texts()
    require(len(commands) == 3, f"there are {len(commands)} commands for 3 groups")
    for command in commands:
        shutil.rmtree("reports", ignore_errors=True)
        status = subprocess.run(["sh", "-c", command], capture_output=True, check=False).returncode
        results = [json.loads(path.read_text()) for path in Path("reports").rglob("result.json")]
        verdicts = [case["verdict"] for result in results for case in result["cases"]]
        require(status == 1 and verdicts == ["fail"], f"{command} exited with {status} and gave {verdicts}")
    require(not Path("taken").exists(), "a case's name ran as a command")
    expect(page.locator(".group h3").last).to_contain_text("<script>document.title='taken'</script>")


def check_index(page: Page) -> None:
    expect(page.locator(".verdicts tr", has_text="LK204-25 5.8")).to_contain_text("Not proven")
    page.locator(".verdicts a.fail").last.click()
    expect(page.locator("#answer-failed")).to_contain_text("200 cases")


def main() -> None:
    PICTURES.mkdir(parents=True, exist_ok=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        for label, size in [("wide", WIDE), ("phone", PHONE)]:
            for name in ANSWERS:
                page = open_page(browser, f"{name}/report.html", size)
                page.screenshot(path=PICTURES / f"{name}-{label}.png")
                check_first_screen(page, name, size)
                if size == WIDE:
                    check_links(page, name)
                    check_print(page, name)
                if size == WIDE and name == "failing":
                    check_commands(page)
                    check_map(page)
                page.close()
            open_page(browser, "comparison.html", size).close()
            page = open_page(browser, "runs/index.html", size)
            page.screenshot(path=PICTURES / f"index-{label}.png")
            check_index(page)
            page.close()
        browser.close()


if __name__ == "__main__":
    main()
