// The numbers and text beside a widget's picture. Only elements that have changed are updated.
import { find, findAll, make, setText } from "../dom.ts";
import type { Frame } from "../types.ts";

function showEquilibria(body: HTMLTableSectionElement, points: Frame["equilibria"]): void {
  while (body.rows.length > points.length) body.deleteRow(-1);
  for (const [i, { state, kind, eigenvalues, fill }] of points.entries()) {
    const row = body.rows[i] ?? body.insertRow();
    for (const [k, text] of [state, kind, eigenvalues].entries()) {
      const cell = row.cells[k] ?? row.appendChild(make("td"));
      setText(cell, text);
      if (!k && cell.dataset.fill !== fill) cell.dataset.fill = fill;
    }
  }
}

export function showResults(widget: HTMLElement, frame: Frame): void {
  for (const [i, cell] of findAll(widget, ".pd-readouts dd").entries())
    setText(cell, frame.readouts[i] ?? "");
  setText(find(widget, ".pd-notes"), frame.notes.join(" "));
  const body = widget.querySelector<HTMLTableSectionElement>(".pd-equilibria tbody");
  if (body) showEquilibria(body, frame.equilibria);
}

/** Removes numbers that belong to other settings than the sliders show. */
export function hideResults(widget: HTMLElement): void {
  for (const cell of findAll(widget, ".pd-readouts dd")) setText(cell, "–");
  for (const part of findAll(widget, ".pd-notes, .pd-words, .pd-equilibria tbody"))
    part.replaceChildren();
}
