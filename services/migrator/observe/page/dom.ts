/// <reference lib="dom" />

type Child = Node | string | false | null | undefined

const SVG_TAGS = new Set(['svg', 'path'])

/** Strings become text nodes, so that no name is ever read as markup. Children that are false or null are left out. */
export function h(tag: string, attributes: Record<string, string | number>, ...children: (Child | Child[])[]): Element {
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS('http://www.w3.org/2000/svg', tag)
    : document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value))
  for (const child of children.flat()) if (child) element.append(child)
  return element
}

/** Makes `shown` look like `wanted` and touches nothing else, so that a selection survives and bars glide. */
export function patch(shown: ChildNode, wanted: ChildNode): void {
  if (!(shown instanceof Element && wanted instanceof Element && shown.tagName === wanted.tagName)) {
    if (!shown.isEqualNode(wanted)) shown.replaceWith(wanted)
    return
  }
  for (const name of shown.getAttributeNames()) if (!wanted.hasAttribute(name)) shown.removeAttribute(name)
  for (const { name, value } of wanted.attributes)
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value)
  const [before, after] = [[...shown.childNodes], [...wanted.childNodes]]
  for (const extra of before.slice(after.length)) extra.remove()
  for (const [index, child] of after.entries()) {
    if (index < before.length) patch(before[index], child)
    else shown.append(child)
  }
}
