// Fetches the page anew and changes only what differs, so that the reader keeps their place.

function holdsReader(node) {
  return node.contains(document.activeElement) || getSelection().containsNode(node, true);
}

function update(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (old.matches("button.copy")) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open" || old.getAttribute(name) === fresh.getAttribute(name)) continue;
    if (fresh.hasAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
    else old.removeAttribute(name);
  }
  const spare = new Map();
  for (const node of old.childNodes) {
    const kind = node.id || node.nodeName;
    if (!spare.get(kind)?.push(node)) spare.set(kind, [node]);
  }
  const children = [...fresh.childNodes].map((node) => {
    const twin = spare.get(node.id || node.nodeName)?.shift();
    if (twin) update(twin, node);
    return twin ?? node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  // To move a node would take its focus and its selection, so the others go round it.
  let last = null;
  for (const node of children) {
    const next = () => (last ? last.nextSibling : old.firstChild);
    if (node.parentNode === old && holdsReader(node)) while (next() !== node) old.append(next());
    else if (next() !== node) old.insertBefore(node, next());
    last = node;
  }
}

function keepingPlace(change) {
  const tops = [...document.querySelectorAll("main [id]:not(#status)")]
    .map((element) => [element, element.getBoundingClientRect()])
    .filter(([, box]) => scrollY > 0 && box.height > 0 && box.bottom > 0);
  change();
  const kept = tops.filter(([element]) => element.isConnected);
  const [element, box] = kept.find(([, box]) => box.top >= 0) ?? kept.at(-1) ?? [];
  if (element) scrollBy(0, element.getBoundingClientRect().top - box.top);
}

async function refresh() {
  const [lost, main] = [document.getElementById("lost"), document.querySelector("main")];
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    keepingPlace(() => update(main, fresh.querySelector("main")));
    document.title = fresh.title;
    lost.hidden = true;
  } catch {
    lost.querySelector("span").textContent = main.dataset.time;
    lost.hidden = false;
  }
  setTimeout(refresh, 5000);
}
setTimeout(refresh, 5000);

// The clipboard's own interface is withheld from pages without TLS.
document.addEventListener("click", ({ target }) => {
  if (!target.matches("button.copy")) return;
  getSelection().selectAllChildren(target.previousElementSibling);
  target.textContent = document.execCommand("copy") ? "Copied" : "Now press Ctrl-C";
  setTimeout(() => (target.textContent = "Copy"), 2000);
});
