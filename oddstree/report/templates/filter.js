// The page is whole without this script, which only adds the search box.
const search = document.querySelector("input[type=search]");
const entries = [...document.querySelectorAll("[data-search]")];
search.hidden = false;
search.addEventListener("input", () => {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const entry of entries) {
    const text = entry.dataset.search.toLowerCase();
    entry.hidden = !words.every((word) => text.includes(word));
  }
  for (const group of document.querySelectorAll(".group, .still")) {
    group.hidden = !group.querySelector("[data-search]:not([hidden])");
  }
  document.querySelector("#no-match").hidden = entries.some((entry) => !entry.hidden);
});
