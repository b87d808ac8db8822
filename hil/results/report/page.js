// Allure folds every attachment. Unfold a test's plots once, so that a reader may fold them again.
addEventListener("DOMContentLoaded", () => {
  let place, seen;
  new MutationObserver(() => {
    if (place !== location.hash) [place, seen] = [location.hash, new Set()];
    for (const row of document.querySelectorAll("[data-testid=test-result-attachment-header]")) {
      const key = row.dataset.trFocusId;
      if (seen.has(key) || !row.lastElementChild.textContent.startsWith("image/")) continue;
      seen.add(key);
      if (!row.nextElementSibling) row.querySelector("button").click();
    }
  }).observe(document.body, { childList: true, subtree: true });
});

// The page opens on the summary. Any place in Allure hides it, and Back from there restores it.
addEventListener("DOMContentLoaded", () => {
  const inAllure = () => location.hash.length > 2;
  const show = (tests) => {
    document.body.classList.toggle("hil-tests", tests);
    scrollTo(0, 0);
  };
  let place = location.hash, byLink = false;
  const follow = () => {
    if (place === location.hash) return;
    place = location.hash;
    if (inAllure() || byLink) show(inAllure());
  };
  show(inAllure());
  addEventListener("hashchange", follow);
  new MutationObserver(follow).observe(document.body, { childList: true, subtree: true });
  document.addEventListener("click", ({ target }) => {
    if (target.closest("#hil-switch")) show(!document.body.classList.contains("hil-tests"));
    else if (target.closest("#hil a[href^='#']")) show((byLink = true));
    else if (target.closest("#app")) byLink = false;
  }, true);
});

// A large sheet is stored compressed. It is unpacked at once, since printing cannot wait for it.
addEventListener("DOMContentLoaded", async () => {
  for (const sheet of document.querySelectorAll("#hil [data-packed]")) {
    const { body } = await fetch(`data:;base64,${sheet.dataset.packed}`);
    sheet.outerHTML = await new Response(body.pipeThrough(new DecompressionStream("gzip"))).text();
  }
});
