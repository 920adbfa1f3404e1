// The line under a widget's picture: a hint, progress, or what went wrong.

import { find, setText } from "../dom.ts";
import { python } from "../python.ts";
import { tr } from "../words.ts";

export type State = "poster" | "loading" | "busy" | "ready" | "error";

// A computation that lasts longer than this many milliseconds says so, and can be stopped.
const BUSY_NOTICE_DELAY = 700;

export class Status {
  private readonly owner: HTMLElement;
  private readonly text: HTMLElement;
  private readonly bar: HTMLProgressElement;
  private readonly load: HTMLElement;
  private readonly stop: HTMLElement;
  private state?: State;
  private timer?: number;

  constructor(owner: HTMLElement, signal: AbortSignal) {
    this.owner = owner;
    this.text = find(owner, "[role=status]");
    this.bar = find(owner, "progress");
    this.load = find(owner, "[data-action=load]");
    this.stop = find(owner, "[data-action=stop]");
    python.addEventListener("progress", () => this.showProgress(), { signal });
    signal.addEventListener("abort", () => clearTimeout(this.timer));
  }

  /** `offer` labels a button that starts the computation again. */
  set(state: State, message = "", retryLabel = ""): void {
    if (state === "busy" && this.state === "busy") return;
    this.state = state;
    this.owner.dataset.state = state;
    clearTimeout(this.timer);
    // Unlike setting `hidden`, this restyles nothing that is already as it should be.
    this.bar.toggleAttribute("hidden", state !== "loading");
    this.stop.toggleAttribute("hidden", true);
    this.load.toggleAttribute("hidden", !retryLabel);
    setText(this.load, retryLabel);
    setText(this.text, message || (this.text.dataset.hint ?? ""));
    this.showProgress();
    if (state !== "busy") return;
    this.timer = window.setTimeout(() => {
      setText(this.text, tr("Computing…"));
      this.stop.hidden = false;
    }, BUSY_NOTICE_DELAY);
  }

  private showProgress(): void {
    if (this.bar.hidden) return;
    this.bar.value = 0.9 * python.loaded;
    setText(this.text, python.loaded < 1 ? tr("Loading Python…") : tr("Starting Python…"));
  }
}
