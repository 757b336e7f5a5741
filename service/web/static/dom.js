// Builds elements. Strings only ever become text nodes, so no name can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child != null));
  return node;
}

const shown = new WeakMap();

/** Rebuilds a node only when its data change: that keeps focus, and screen readers do not repeat it. */
export function refill(node, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(node) === key) return;
  node.replaceChildren(...build(data));
  shown.set(node, key);
}
