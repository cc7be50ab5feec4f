// Fetch the page anew and swap it in, keeping open what the reader has opened.
async function refresh() {
  const lost = document.getElementById("lost");
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    const main = fresh.querySelector("main");
    for (const details of main.querySelectorAll("details[id]")) {
      details.open = document.getElementById(details.id)?.open ?? details.open;
    }
    // A swap would undo the selection of an address that is being copied.
    if (getSelection().isCollapsed) document.querySelector("main").replaceWith(main);
    document.title = fresh.title;
    lost.hidden = true;
    document.getElementById("paused").hidden = getSelection().isCollapsed;
  } catch {
    lost.hidden = false;
  }
  setTimeout(refresh, 5000);
}
setTimeout(refresh, 5000);
