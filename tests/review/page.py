"""The review page in Chromium, worked with real keys and a real mouse."""

import base64

from tests.report.browser import Browser

_MODIFIERS = {"Alt": 1, "Ctrl": 2, "Shift": 8}
_CODES = {"Enter": 13, "Escape": 27}

# Resolves once the page has done all that it was asked to, or waits for an answer in a dialog.
_SETTLED = """new Promise((resolve) => {
  setTimeout(() => resolve(false), 90000);
  const check = () =>
    document.body.ariaBusy === "false" || document.querySelector("dialog")
      ? resolve(true)
      : setTimeout(check, 1);
  check();
})"""


class Page(Browser):
    def visit(self, url, width=1440, height=900, scale=1):
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Runtime.enable")
        for address in ("about:blank", url):
            self.events.clear()
            assert "errorText" not in self.call("Page.navigate", url=address)
            while not self.heard("Page.loadEventFired"):
                self.events.append(self._next())
        if "/report" not in url:
            self.settle()

    def wait_for(self, promise):
        reply = self.call(
            "Runtime.evaluate", expression=promise, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def settle(self):
        assert not self.heard("Runtime.exceptionThrown"), self.faults()
        assert self.wait_for(_SETTLED), self.faults()

    def press(self, *keys):
        """Press keys named as in "v", "ArrowLeft" and "Ctrl+z", waiting for each to take effect."""
        for name in keys:
            *held, key = name.split("+") if len(name) > 1 else [name]
            event = {
                "key": key.upper() if len(key) == 1 and "Shift" in held else key,
                "modifiers": sum(_MODIFIERS[modifier] for modifier in held),
                "windowsVirtualKeyCode": _CODES.get(key, 0),
            }
            text = key if len(key) == 1 and not held else ""
            self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **event)
            self.call("Input.dispatchKeyEvent", type="keyUp", **event)
            self.settle()

    def click(self, selector):
        super().click(selector)
        self.settle()

    def drag(self, selector, start, end, clicks=1):
        """Drag between two points, given as shares of the element's width and height."""
        box = self.box(selector)
        steps = [("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)]
        for kind, (x, y) in steps:
            place = {"x": box["x"] + x * box["width"], "y": box["y"] + y * box["height"]}
            self.call(
                "Input.dispatchMouseEvent", type=kind, button="left", clickCount=clicks, **place
            )
        self.settle()

    def text(self, selector):
        return self.ask(f"document.querySelector({selector!r}).innerText")

    def counts(self):
        return {label: int(self.text(f"#count-{label}").replace(",", "")) for label in "NSVFQ"}

    def faults(self):
        """Return the exceptions and errors since the page was opened, and any error it shows."""
        logged = [each["entry"] for each in self.heard("Log.entryAdded")]
        shown = self.ask("document.querySelector('#toast:not([hidden]) .error')?.innerText")
        errors = [entry for entry in logged if entry["level"] == "error"]
        return [*self.heard("Runtime.exceptionThrown"), *errors, *filter(None, [shown])]

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))
