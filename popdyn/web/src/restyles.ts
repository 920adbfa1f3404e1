// As it starts, Material has the browser work out the style of every formula five more times,
// which takes the processor from Python. None of those times changes how the page looks.

const SCHEME = "data-md-color-scheme";
/** While the body has this attribute, Material's style sheet turns off all transitions. */
const SWITCHING = "data-md-color-switching";

export function spareRestyles(): void {
  document.documentElement.classList.replace("no-js", "js");

  // page.css does the work of this tag.
  const append = document.head.appendChild.bind(document.head);
  document.head.appendChild = (node) =>
    node instanceof HTMLMetaElement && node.name === "color-scheme" ? node : append(node);

  const { setAttribute } = Element.prototype;
  HTMLBodyElement.prototype.setAttribute = function (name, value) {
    if (name === SCHEME && value !== this.getAttribute(name)) this.toggleAttribute(SWITCHING, true);
    if (name !== SWITCHING) setAttribute.call(this, name, value);
  };
}
