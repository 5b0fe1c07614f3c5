// Builds and updates elements. Every string becomes a text node or an attribute's value, never markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) setAttribute(element, name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== false && child !== undefined && child !== null));
  return element;
}

// The content security policy refuses a style attribute, but not the style object.
function setAttribute(element, name, value) {
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// show gives an element new children, changing only what differs, so that focus, selections and animations last.
export function show(parent, ...children) {
  patch(parent, fill(document.createDocumentFragment(), {}, children));
}

function patch(parent, model) {
  const wanted = [...model.childNodes];
  wanted.forEach((next, i) => {
    const old = parent.childNodes[i];
    if (!old) {
      parent.append(next);
    } else if (old.nodeName !== next.nodeName) {
      old.replaceWith(next);
    } else if (old.nodeType === Node.TEXT_NODE) {
      if (old.data !== next.data) old.data = next.data;
    } else {
      for (const { name } of [...old.attributes]) if (!next.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of next.attributes) if (old.getAttribute(name) !== value) setAttribute(old, name, value);
      patch(old, next);
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}
