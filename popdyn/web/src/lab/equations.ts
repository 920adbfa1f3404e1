// The box for model text. A copy of the text behind it marks the place of a mistake.
import { make } from "../dom.ts";
import type { InputError } from "../python.ts";
import { warning } from "./outputs.ts";

export class Equations {
  readonly input = make("textarea", { id: "pd-equations", spellcheck: false, rows: 8 });
  readonly element: HTMLElement;
  private readonly backdrop = make("div", { ariaHidden: "true" });
  private readonly message = make("div", {
    id: "pd-mistake",
    className: "pd-mistake",
    role: "alert",
  });
  private readonly warnings = make("div", { role: "status" });

  constructor() {
    this.input.setAttribute("autocapitalize", "off");
    this.input.setAttribute("aria-describedby", this.message.id);
    this.input.addEventListener("scroll", () => this.backdrop.scrollTo(0, this.input.scrollTop));
    this.input.addEventListener("input", () => this.backdrop.replaceChildren());
    const label = make("label", { htmlFor: this.input.id }, "Equations");
    this.element = make(
      "div",
      {},
      label,
      make("div", { className: "pd-text" }, this.backdrop, this.input),
      this.message,
      this.warnings,
    );
  }

  warn(messages: string[]): void {
    this.warnings.replaceChildren(...messages.map(warning));
  }

  mark(error?: Pick<InputError, "message" | "line" | "column">): void {
    this.input.ariaInvalid = String(Boolean(error?.line));
    const place = error?.line ? `Line ${error.line}, column ${error.column}: ` : "";
    this.message.textContent = error ? place + error.message : "";
    if (!error?.line) {
      this.backdrop.replaceChildren();
      return;
    }
    const lines = this.input.value.split("\n");
    const letters = [...(lines[error.line - 1] ?? "")];
    const at = (error.column ?? 1) - 1;
    const before = [...lines.slice(0, error.line - 1), letters.slice(0, at).join("")].join("\n");
    const word =
      letters
        .slice(at)
        .join("")
        .match(/^[\p{L}\d_]+|^./u)?.[0] ?? " ";
    this.backdrop.replaceChildren(
      before,
      make("mark", {}, word),
      `${this.input.value.slice(before.length + word.length)}\n`,
    );
    this.backdrop.scrollTo(0, this.input.scrollTop);
  }
}
