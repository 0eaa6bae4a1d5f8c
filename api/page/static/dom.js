// Builds elements. A string always becomes text, never markup.

/**
 * `el("a.button.primary", { href, onclick }, "Text", [more, children])`. The attributes may be left out.
 * Null, undefined and false are skipped, as attributes and as children. `style` takes an object.
 */
export function el(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return filled(document.createElement(tag), classes, content);
}

export function svg(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, content);
}

/** Replaces an element's children. */
export function fill(element, ...children) {
  const fragment = document.createDocumentFragment();
  for (const child of children.flat(Infinity)) if (isGiven(child)) fragment.append(child);
  element.replaceChildren(fragment);
  return element;
}

export function joined(items, separator = ", ") {
  return items.filter(isGiven).flatMap((item, index) => (index ? [separator, item] : [item]));
}

/** Has a screen reader say it. */
export function announce(text) {
  document.getElementById("announcer").textContent = text;
}

/** Adds a style sheet once, as in `await stylesheet(new URL("own.css", import.meta.url))`. */
export function stylesheet(url) {
  if ([...document.styleSheets].some((sheet) => sheet.href === String(url))) return Promise.resolve();
  return new Promise((done) => {
    document.head.append(el("link", { rel: "stylesheet", href: url, onload: done, onerror: done }));
  });
}

function isGiven(value) {
  return value !== null && value !== undefined && value !== false;
}

function filled(element, classes, content) {
  const attributes = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (!isGiven(value)) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") for (const entry of Object.entries(value)) element.style.setProperty(...entry);
    else element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  return fill(element, content);
}
