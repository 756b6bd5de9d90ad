// Updates a running job's card in place, so that focus and screen readers are not reset by a reload.
async function update() {
  const card = document.getElementById("job");
  try {
    const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), "text/html");
    const fresh = page.getElementById("job");
    if (!fresh) return;
    if (fresh.innerHTML !== card.innerHTML) card.replaceChildren(...fresh.childNodes);
    if (!fresh.hasAttribute("data-running")) return;
  } catch {
    // The server may be restarting: ask again.
  }
  setTimeout(update, 1500);
}
setTimeout(update, 1000);
