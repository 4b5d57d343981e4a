// A sign-in link has its code in the fragment. It is taken out of the address bar, and sent as a form.
function signInByLink() {
  const code = new URLSearchParams(location.hash.slice(1)).get("code");
  const form = document.getElementById("sign-in");
  if (!code || !form) return;
  history.replaceState(null, "", location.pathname + location.search);
  form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "code", value: code }));
  form.submit();
}

// A part marked data-live is replaced by the same part of a fresh page. If that has none, the whole page has changed.
async function refresh() {
  const parts = document.querySelectorAll("[data-live]");
  if (!parts.length) return;
  const warning = document.getElementById("out-of-touch");
  if (!document.hidden) {
    try {
      const response = await fetch(parts[0].dataset.live || location.href, { headers: { accept: "text/html" } });
      if (response.status >= 500) throw new Error(response.statusText);
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
      for (const part of parts) {
        const next = fresh.getElementById(part.id);
        if (!next) return location.replace(response.url);
        replace(part, next);
      }
      warning.hidden = true;
    } catch {
      warning.hidden = false;
    }
  }
  refreshSoon();
}

// Each fresh home page asks every party whether it is up, so a page on which nothing is going on waits longer.
function refreshSoon() {
  setTimeout(refresh, document.querySelector("[data-busy]") ? 700 : 5000);
}

// The keyboard keeps its place.
function replace(part, next) {
  if (part.isEqualNode(next)) return;
  const stops = (root) => [...root.querySelectorAll("a, summary, [tabindex]")];
  const focused = document.activeElement;
  const hadFocus = part.contains(focused);
  part.replaceWith(next);
  if (hadFocus) stops(next).find((stop) => stop.href === focused.href)?.focus({ preventScroll: true });
}

addEventListener("hashchange", signInByLink);
signInByLink();
refreshSoon();
