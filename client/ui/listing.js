"use strict";

const SECONDS_BETWEEN_LOOKS = 5;
const enable = () => (one(".action").disabled = all("#runs :checked").length !== 2);
let shown = one("#runs").innerHTML;

follow(async () => {
  const runs = one("#runs", parsed(await get("./", {}, { isQuick: true })));
  current = new Date();
  if (runs.innerHTML === shown) return;
  shown = runs.innerHTML;
  keepingPlace(() => one("#runs").replaceWith(runs));
  enable();
}, SECONDS_BETWEEN_LOOKS);
document.addEventListener("change", enable);
addEventListener("pageshow", enable);
