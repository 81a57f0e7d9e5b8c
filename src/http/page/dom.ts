// Elements are built from nodes and never from markup, so that users' text stays text.
type Attributes = Record<string, string | number | undefined>
type Child = Node | string

function fill<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) element.setAttribute(name, `${value}`)
  element.append(...children)
  return element
}

export function html(tag: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  return fill(document.createElement(tag), attributes, children)
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

export function byId<E extends HTMLElement = HTMLElement>(id: string): E {
  return document.getElementById(id) as E
}

/** Leaves alone the children that have not changed, and with them the focus, a selection and any animation. */
export function show(id: string, ...children: Child[]): void {
  const parent = byId(id)
  const nodes = children.map((child) => (typeof child === 'string' ? new Text(child) : child))
  const old = [...parent.childNodes]
  for (const [i, node] of nodes.entries()) {
    if (i >= old.length) parent.append(node)
    else if (!node.isEqualNode(old[i])) old[i].replaceWith(node)
  }
  for (const node of old.slice(nodes.length)) node.remove()
}

export function classes(flags: Record<string, boolean>): string {
  return Object.keys(flags)
    .filter((name) => flags[name])
    .join(' ')
}

export const grouped = (n: number): string => Math.round(n).toLocaleString('en-US')
export const plural = (n: number, noun: string): string => `${grouped(n)} ${noun}${n === 1 ? '' : 's'}`
export const percent = (share: number): string => `${(share * 100).toFixed(share < 0.01 ? 2 : 1)}%`
export const size = (bytes: number): string =>
  bytes < 2 ** 20 ? `${grouped(Math.ceil(bytes / 1024))} KiB` : `${grouped(bytes / 2 ** 20)} MiB`
/** PeerIds begin alike. */
export const shortId = (peerId: string): string => peerId.slice(-6)
