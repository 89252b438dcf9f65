// Builds elements, and brings the page in line with them. Strings only ever become text nodes.

const SVG = "http://www.w3.org/2000/svg";
const handlersOf = new WeakMap();
const keyOf = new WeakMap();

const isShown = (value) => value !== null && value !== undefined && value !== false;

/** A node is known by its id, its `data-key` or its place in the source, where what is not shown counts too. */
function nodes(child, place = "") {
  if (Array.isArray(child)) return child.flatMap((each, index) => nodes(each, `${place}.${index}`));
  if (!isShown(child)) return [];
  const node = child instanceof Node ? child : document.createTextNode(child);
  keyOf.set(node, `${node.nodeName} ${node.id || node.dataset?.key || place}`);
  return [node];
}

function build(create, selector, parts) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag);
  const { class: more, ...attributes } = parts[0]?.constructor === Object ? parts.shift() : {};
  if (more) classes.push(more);
  if (classes.length) element.setAttribute("class", classes.join(" "));
  const handlers = {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") handlers[name] = value;
    else if (isShown(value)) element.setAttribute(name, value === true ? "" : value);
  }
  setHandlers(element, handlers);
  element.append(...nodes(parts));
  fill(element);
  return element;
}

/** `value` is only what a field starts with. With `data-value`, it always holds that text. */
function fill(field) {
  const text = field.getAttribute("data-value");
  if (text !== null && field.value !== text) field.value = text;
}

function setHandlers(element, handlers) {
  for (const name in handlersOf.get(element)) element[name] = null;
  Object.assign(element, handlers);
  handlersOf.set(element, handlers);
}

/** `html("p.quiet", {id: "age"}, "3 min ago")`. Attributes are optional; null and false are left out. */
export const html = (selector, ...parts) => build((tag) => document.createElement(tag), selector, parts);
export const svg = (selector, ...parts) =>
  build((tag) => document.createElementNS(SVG, tag), selector, parts);

/** Changes only what differs, so that focus, typed text and a tap under way survive live updates. */
export const update = (parent, ...children) => updateChildren(parent, nodes(children));

function updateChildren(parent, wanted) {
  const olds = new Map([...parent.childNodes].map((old) => [keyOf.get(old), old]));
  const next = wanted.map((node) => {
    const old = olds.get(keyOf.get(node));
    olds.delete(keyOf.get(node));
    if (old) adopt(old, node);
    return old ?? node;
  });
  const staying = new Set(next);
  for (const old of [...parent.childNodes]) if (!staying.has(old)) old.remove();
  let following = parent.firstChild;
  for (const node of next) {
    if (node === following) following = node.nextSibling;
    else parent.insertBefore(node, following);
  }
}

function adopt(old, node) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== node.data) old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    // `open` belongs to the reader, who unfolded it.
    if (!node.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  setHandlers(old, handlersOf.get(node));
  updateChildren(old, [...node.childNodes]);
  fill(old);
}
