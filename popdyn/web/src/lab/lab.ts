// <popdyn-lab>: a reader's own equations, with a widget that is made anew as they change.
import { findAll, make, messageOf, setText, whenParsed } from "../dom.ts";
import { keepThisPage } from "../offline.ts";
import { InputError, python } from "../python.ts";
import type { Mounted, Values } from "../types.ts";
import { Widget } from "../widget/widget.ts";
import {
  addPanning,
  addRangeBoxes,
  button,
  type Move,
  type Offer,
  viewControls,
  windowControls,
} from "./controls.ts";
import { isReplacement, isTweak } from "./edits.ts";
import { Equations } from "./equations.ts";
import { FitTool } from "./fit.ts";
import { libraries } from "./libraries.ts";
import { isLink } from "./link.ts";
import { sharing } from "./sharing.ts";
import { type Opener, Sources } from "./sources.ts";
import type { Choices, State } from "./state.ts";
import { deriveTool, pythonTool, type Tool } from "./tools.ts";
import { Work } from "./work.ts";

interface Prepared extends Mounted, Offer {
  state: Partial<State> & { view: Choices };
  symbols: unknown;
  latex: string;
  warnings: string[];
  remark?: string;
}

// Milliseconds of quiet before typing is read.
const TYPING_PAUSE = 250;

export class Lab extends HTMLElement implements Opener {
  work!: Work;
  private readonly widget = new Widget();
  private readonly equations = new Equations();
  private readonly typeset = make("div", { className: "pd-display", tabIndex: 0 });
  private readonly notice = make("p", { className: "pd-mistake", role: "alert" });
  private readonly choices = make("div", { className: "pd-row pd-beside" });
  private readonly progress = make("div", { className: "pd-row pd-beside", role: "status" });
  private readonly moves = make("div", { className: "pd-row pd-beside" });
  private sources?: Sources;
  private tools?: { derive: Tool; fit: FitTool; cell: Tool };
  private life?: AbortController;
  /** What the next widget is to differ in, beyond what the state says. */
  private wish: { move?: Move; refit?: boolean } = {};
  /** The text of the latest widget. */
  private drawn = "";
  private edition = 0;
  private preparing = false;
  /** Whether the state is as it came, and has not yet been drawn. */
  private linked = false;
  /** Whether the widget was made from this state, so that its settings belong in it. */
  private attached = false;
  private typing?: number;

  connectedCallback(): void {
    python.warmUp();
    whenParsed(() => this.isConnected && !this.life && this.setUp());
  }

  disconnectedCallback(): void {
    this.life?.abort();
    this.work?.leave();
  }

  saveNow(): void {
    this.work.save();
  }

  private setUp(): void {
    this.life = new AbortController();
    const { signal } = this.life;
    const embedded = new URLSearchParams(location.search).has("embed");
    document.body.classList.toggle("pd-embedded", embedded);
    this.work = new Work(embedded);
    this.work.addEventListener("saved", () => setText(this.notice, this.work.remark));
    this.sources = new Sources(this);
    this.equations.input.oninput = () => this.typed();
    this.widget.addEventListener("popdyn:edited", () => this.takeSettings(true));
    this.widget.addEventListener("popdyn:shown", () => this.takeSettings(false));
    const loading = () => {
      if (!this.widget.spec)
        this.progress.textContent = `Loading Python… ${Math.round(100 * python.loaded)}%`;
    };
    python.addEventListener("progress", loading, { signal });
    addEventListener("hashchange", ({ newURL }) => this.follow(newURL), { signal });
    addEventListener("pagehide", () => this.work.leave(), { signal });
    // The address must be right before a link takes the reader away from it.
    const leaving = ({ target }: Event) =>
      target instanceof Element && target.closest("a[href]") && this.work.save();
    addEventListener("click", leaving, { signal, capture: true });
    this.work.restore(history.state !== null);
    // Material takes the state in the address for an anchor, or restores the last page's place.
    if (isLink(location.hash.slice(1))) {
      history.replaceState({}, "");
      scrollTo(0, 0);
    }
    this.open();
    libraries().then(keepThisPage, () => {});
  }

  private follow(address: string): void {
    const { hash, pathname } = new URL(address);
    if (pathname !== location.pathname) return;
    // A heading's anchor has done its work, and the state goes back into the address.
    if (!isLink(hash.slice(1))) {
      if (hash) this.work.update({});
      return;
    }
    // A box that was being edited fires "change" as it loses focus. That belongs to the old state.
    if (this.contains(document.activeElement)) (document.activeElement as HTMLElement).blur();
    const returning = history.state !== null;
    this.work.save();
    // A save rewrites the address, and may have done so before the news of its change arrived.
    history.replaceState(history.state, "", address);
    this.work.restore(returning);
    this.open();
  }

  turnTo(state: State, stored?: string): void {
    const focused = document.activeElement;
    this.work.replace(state, stored);
    this.open();
    if (focused instanceof HTMLElement && focused.isConnected) focused.focus();
  }

  complain(message: string): void {
    this.equations.mark({ message });
  }

  /** Lay out the page for a state that has just come. */
  private open(): void {
    const { work, sources } = this;
    clearTimeout(this.typing);
    Object.assign(this, { linked: true, attached: false, wish: {} });
    this.notice.textContent = work.remark;
    this.equations.input.value = work.state.model.text;
    for (const tool of [this.tools?.derive.job, this.tools?.fit, this.tools?.cell.job])
      tool?.clear();
    const fit = new FitTool(work, (values, start) => this.adopt(values, start));
    const [derive, cell] = [deriveTool(work), pythonTool(work)];
    this.tools = { derive, fit, cell };
    sources?.show();
    const beside = make("div", {}, this.typeset, sources?.element ?? "");
    this.replaceChildren(
      this.notice,
      make("div", { className: "pd-top" }, this.equations.element, beside),
      this.choices,
      this.progress,
      this.widget,
      this.moves,
      sharing(work, this.widget, (why) => this.complain(why)),
      derive.element,
      fit.element,
      cell.element,
    );
    // Code from under a lesson's figure is shown at once, and again when the page above has grown.
    if (work.onlyCode) {
      const show = () => cell.element.scrollIntoView();
      this.widget.addEventListener("popdyn:drawn", show, { once: true });
      show();
    }
    this.prepare();
  }

  private typed(): void {
    const { work } = this;
    const text = this.equations.input.value;
    if (isReplacement(work.state.model.text, text)) {
      work.belongTo();
      work.update({ name: undefined });
    }
    work.edit({ model: { ...work.state.model, text } });
    this.edition++;
    this.widget.report(python.ready ? "busy" : "loading");
    clearTimeout(this.typing);
    this.typing = window.setTimeout(() => this.prepare(), TYPING_PAUSE);
  }

  private takeSettings(byReader: boolean): void {
    const settings = this.widget.current;
    if (!this.attached || !settings) return;
    // A widget that is being made from the older settings would undo these.
    if (this.preparing && JSON.stringify(settings) !== JSON.stringify(this.work.state.settings))
      this.edition++;
    if (byReader) this.work.edit({ settings });
    else this.work.update({ settings });
  }

  private change(parts: Partial<State>): void {
    this.work.edit(parts);
    this.prepare();
  }

  private adopt(values: Values, start: Values): void {
    this.attached = false;
    this.wish = { refit: true };
    this.change({ settings: { turn: [0, 0], values, starts: [start], active: 0 } });
  }

  private shift(by?: Move): void {
    const [across, up, zoom] = this.wish.move ?? [0, 0, 1];
    this.wish = by ? { move: [across + by[0], up + by[1], zoom * by[2]] } : { refit: true };
    // A diagram's axes are its sliders' ranges.
    const axes = (this.widget.panels[0]?.scene?.axes ?? []).map(([name]) => name);
    const others = Object.entries(this.work.state.ranges ?? {}).filter(([n]) => !axes.includes(n));
    this.change(by ? {} : { window: {}, ranges: Object.fromEntries(others) });
  }

  /** Have Python make the widget for the state. A mistake leaves the last good one in place. */
  private async prepare(): Promise<void> {
    this.edition++;
    if (this.preparing) return;
    this.preparing = true;
    for (let edition = -1; edition !== this.edition && this.isConnected; ) {
      edition = this.edition;
      this.widget.report(python.ready ? "busy" : "loading");
      const { wish, linked } = this;
      const axes = this.widget.panels[0]?.scene?.axes;
      const tweaked = !linked && isTweak(this.drawn, this.work.state.model.text);
      const request = { op: "prepare", state: this.work.brief, linked, tweaked, axes, ...wish };
      try {
        const made = await python.call<Prepared>(this.widget, request);
        if (edition !== this.edition) continue;
        this.show(made, tweaked);
      } catch (error) {
        if (edition !== this.edition) continue;
        this.fail(error);
      }
      this.wish = {};
    }
    this.preparing = false;
    if (python.ready) await this.sources?.offerCatalog();
  }

  private fail(error: unknown): void {
    const bad = error instanceof InputError;
    this.equations.mark(bad ? error : undefined);
    this.equations.warn([]);
    this.widget.report("error", "This is the last picture that could be drawn.");
    const why = make("span", { className: "pd-mistake" }, messageOf(error) || "Stopped.");
    this.progress.replaceChildren(...(bad ? [] : [why, button("Try again", () => this.prepare())]));
  }

  /** Results that were about the text before this one would pass for its own. */
  private dropOlderResults(was: State["was"]): void {
    const before = this.work.state.was;
    if (!before || JSON.stringify(before) === JSON.stringify(was)) return;
    this.tools?.derive.job.clear();
    if (before.outline === was?.outline) return;
    this.tools?.fit.clear();
    const { model, fit } = this.work.state;
    this.work.update({ model: { ...model, title: undefined }, fit: fit && { ...fit, free: {} } });
  }

  private show(made: Prepared, tweaked: boolean): void {
    const { work } = this;
    const focused = this.contains(document.activeElement)
      ? document.activeElement?.getAttribute("name")
      : null;
    if (made.remark) this.notice.textContent = work.remark = made.remark;
    this.dropOlderResults(made.state.was);
    // A lesson's widget is kept through small edits, in case they are undone.
    const stays = made.kinds.includes("lesson") || tweaked;
    const widget = stays ? work.state.widget : undefined;
    this.drawn = work.state.model.text;
    const model = { ...work.state.model, symbols: made.symbols };
    work.update({ ...made.state, settings: made.frame.settings, model, widget });
    Object.assign(this, { linked: false, attached: true });
    this.equations.mark();
    this.equations.warn(made.warnings);
    this.progress.replaceChildren();
    this.widget.mount(made);
    this.addControls(made);
    if (focused && !this.contains(document.activeElement))
      findAll(this, `[name="${CSS.escape(focused)}"]`)[0]?.focus();
    libraries().then(
      ({ typeset }) => typeset(made.latex, this.typeset, true),
      () => {},
    );
  }

  private addControls(made: Prepared): void {
    const { work, widget } = this;
    const { view } = made.state;
    const choose = (changes: Partial<Choices>) =>
      this.change({ view: { ...work.state.view, ...changes } });
    this.choices.replaceChildren(...viewControls(view, made, choose));
    const names = [...made.variables, ...made.parameters];
    const axes = widget.panels[0]?.scene?.axes ?? [];
    const [across, up] = axes.map(([name]) => view.kind === "space" || names.includes(name));
    const movable = !["lesson", "lyapunov"].includes(view.kind);
    const shift = (by?: Move) => this.shift(by);
    this.moves.replaceChildren(...(movable ? windowControls(!!across, !!up, shift) : []));
    if (view.kind !== "lesson") {
      addPanning(widget, shift);
      addRangeBoxes(widget, (name, range) =>
        this.change({ ranges: { ...work.state.ranges, [name]: range } }),
      );
    }
    this.tools?.fit.offer(
      made.parameters,
      made.variables.map((name) => `${name}(0)`),
    );
  }
}
