// A slider and its number box. The box is not limited to the slider's range.
import { find } from "../dom.ts";

const STEPS: Record<string, number> = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

export class Slider {
  readonly name: string;
  private readonly range: HTMLInputElement;
  private readonly box: HTMLInputElement;
  private readonly log: boolean;

  constructor(element: HTMLElement, change: (name: string, value: number) => void) {
    this.name = element.dataset.name ?? "";
    this.range = find(element, "[type=range]");
    this.box = find(element, "[type=number]");
    this.log = "log" in element.dataset;
    const step = Number(element.dataset.step);
    const onSlide = () => {
      const [at, ends] = [this.range.valueAsNumber, [this.range.min, this.range.max]];
      const rounded = ends.includes(this.range.value) ? at : Math.round(at / step) * step;
      const value = Number(this.log ? (10 ** at).toPrecision(2) : rounded.toPrecision(12));
      this.box.value = this.range.ariaValueText = String(value);
      change(this.name, value);
    };
    this.range.addEventListener("input", onSlide);
    this.range.addEventListener("keydown", (event) => {
      const direction = STEPS[event.key];
      if (!direction) return;
      event.preventDefault();
      const span = Number(this.range.max) - Number(this.range.min);
      const stride = this.log ? Math.max(span / 50, 0.05) : step * Math.ceil(span / step / 150);
      this.range.valueAsNumber += direction * stride;
      onSlide();
    });
    this.box.addEventListener("input", () => {
      const value = this.box.valueAsNumber;
      this.box.ariaInvalid = String(!Number.isFinite(value));
      if (!Number.isFinite(value)) return;
      this.place(value);
      change(this.name, value);
    });
    // The reader may have moved it before this script ran. The browser clamps its initial value.
    const { min, max, defaultValue } = this.range;
    const initial = Math.min(Math.max(Number(defaultValue), Number(min)), Number(max));
    if (this.box.value !== this.box.defaultValue) this.box.dispatchEvent(new Event("input"));
    else if (Math.abs(this.range.valueAsNumber - initial) > step / 2) onSlide();
  }

  show(value = Number(this.box.defaultValue)): void {
    if (document.activeElement === this.box && this.box.ariaInvalid === "true") return;
    if (this.box.valueAsNumber === value) return;
    this.box.value = String(Number(value.toPrecision(6)));
    this.box.ariaInvalid = "false";
    this.place(value);
  }

  private place(value: number): void {
    this.range.value = String(this.log ? Math.log10(Math.max(value, 1e-300)) : value);
    this.range.ariaValueText = String(value);
  }
}
