// Put at the top of a report by test_browser.py. It uses the page as a reader would, and writes what it saw.
const seen = { errors: [] };
addEventListener("error", (event) => seen.errors.push(event.message));
addEventListener("securitypolicyviolation", (event) => seen.errors.push(event.blockedURI));
addEventListener("load", () => {
  const find = (selector) => [...document.querySelectorAll(selector)];
  const shown = (selector) => find(selector).filter((each) => each.checkVisibility());
  const column = (place) => shown("#edges tbody tr").map((row) => row.cells[place].textContent);
  const press = (element) => {
    element.scrollIntoView({ block: "center" });
    const box = element.getBoundingClientRect();
    const hit = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
    hit.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  };

  seen.title = document.querySelector("h1").textContent;
  seen.names = find(".node text").map((text) => text.textContent);
  seen.spilled = find(".node").filter((node) => node.lastElementChild.getBBox().width > node.children[1].getBBox().width).length;
  seen.sideways = document.documentElement.scrollWidth > innerWidth;
  seen.bands = find("#effects .band").filter((band) => band.getBoundingClientRect().height > 5).length;

  const [, , strength, kind] = find("#edges th button");
  press(kind);
  seen.kinds = column(3);
  press(strength);
  seen.falling = column(2).map(Number);
  press(strength);
  seen.rising = column(2).map(Number);

  const counts = () => [shown("#edges tbody tr").length, shown("figure").length, find(".edge:not(.faded)").length];
  press(find(".node")[1]);
  seen.focused = counts();
  press(find(".node")[1]);
  seen.released = counts();
  press(find(".edge .reach")[0]);
  seen.target = location.hash;
  seen.requests = performance.getEntriesByType("resource").length;
  document.body.textContent = encodeURIComponent(JSON.stringify(seen));
});
