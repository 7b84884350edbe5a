"use strict";
// What pages that follow a server share: asking it, saying when it is gone, and keeping the user's place.

const SECONDS_UNTIL_UNHEARD = 30;
const here = Object.fromEntries(new URLSearchParams(location.search));
const address = (path, more = {}) => `${path}?${new URLSearchParams({ ...here, ...more })}`;
const parsed = (text) => new DOMParser().parseFromString(text, "text/html");
const clock = (time) => time.toLocaleString([], { weekday: "short", hour: "2-digit", minute: "2-digit", second: "2-digit" });
let current = new Date(); // When what the page shows was last known to be so.

async function get(path, more, { isQuick = false } = {}) {
  const signal = isQuick ? AbortSignal.timeout(1000 * SECONDS_UNTIL_UNHEARD) : undefined;
  const answer = await fetch(address(path, more), { signal }).catch(() => { throw new Error("the server does not answer"); });
  if (!answer.ok) throw new Error(await answer.text());
  return answer.text();
}

// Call `look` again and again while the page is in view. It may return the seconds until the next time.
function follow(look, seconds) {
  setTimeout(async () => {
    if (document.hidden) return follow(look, seconds);
    let trouble = "";
    try {
      seconds = (await look()) ?? seconds;
    } catch (error) {
      trouble = `Not up to date since ${clock(current)}: ${error.message}`;
    }
    if (one("#trouble").textContent !== trouble) one("#trouble").textContent = trouble;
    for (const state of all(".live")) state.textContent = trouble ? `was ${state.dataset.state}` : state.dataset.text;
    follow(look, seconds);
  }, 1000 * seconds);
}

// A selector that finds the same thing in a newer copy of the page, where rows may have come and gone.
function placeOf(element) {
  if (element.id || element === document.body) return element.id ? `#${element.id}` : "body";
  const name = ["data-key", "data-design"].find((each) => element.hasAttribute(each));
  const peers = [...element.parentElement.children].filter(({ localName }) => localName === element.localName);
  const which = name ? `[${name}="${CSS.escape(element.getAttribute(name))}"]` : `:nth-of-type(${peers.indexOf(element) + 1})`;
  return `${placeOf(element.parentElement)} > ${element.localName}${which}`;
}

// What is chosen, unfolded, scrolled to and in focus stays so while `replace` renews parts of the page.
function keepingPlace(replace) {
  const held = { select: ["value"], "#runs input": ["checked"], details: ["open"], ".scroll, #parallel, pre, dl": ["scrollTop", "scrollLeft"] };
  const states = Object.entries(held).flatMap(([selector, names]) =>
    all(selector).flatMap((each) => names.map((name) => [placeOf(each), name, each[name]])));
  const focus = placeOf(document.activeElement);
  const anchor = scrollY > 0 && all("section[id]").find((each) => each.getBoundingClientRect().bottom > 0);
  const top = anchor && anchor.getBoundingClientRect().top;
  replace();
  for (const [place, name, value] of states) {
    const element = one(place);
    if (!element || element[name] === value) continue;
    element[name] = value;
    if (name === "value") element.dispatchEvent(new Event("change"));
  }
  one(focus)?.focus({ preventScroll: true });
  if (anchor) scrollBy(0, (document.getElementById(anchor.id)?.getBoundingClientRect().top ?? top) - top);
}
