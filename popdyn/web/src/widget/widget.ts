// <popdyn-widget>: connects a widget's controls and panels to its draw loop, and shows each frame.

import { find, findAll, messageOf, savingData, setText, whenParsed } from "../dom.ts";
import { libraries } from "../lab/libraries.ts";
import { InputError, python, Stopped } from "../python.ts";
import type { Timeline } from "../space/timeline.ts";
import type { Frame, Mounted, Settings, Spec } from "../types.ts";
import { tr } from "../words.ts";
import { Clock } from "./clock.ts";
import { DrawLoop } from "./draw-loop.ts";
import { FullScreen } from "./full-screen.ts";
import { isInitialValue, PendingInput } from "./input.ts";
import { labLinkOf, updateLabLink } from "./lab-link.ts";
import { LessonData } from "./lesson-data.ts";
import { loadTimeline } from "./load-timeline.ts";
import { Panel } from "./panel.ts";
import { Playback } from "./playback.ts";
import { hideResults, showResults } from "./results.ts";
import { Slider } from "./slider.ts";
import { type State, Status } from "./status.ts";

// A picture is at rest once it has not changed for this many milliseconds.
const REST_DELAY = 400;
// The factor by which a button zooms in or out.
const ZOOM_FACTOR = 3;

/** An observer reports only after the page's next painting, which is slow while the page loads. */
export function startIfOnScreen(): void {
  const isOnScreen = (widget: Element) => {
    const { top, bottom } = widget.getBoundingClientRect();
    return bottom > 0 && top < innerHeight && !widget.closest("details:not([open])");
  };
  if (!savingData() && findAll(document, "[data-spec]").some(isOnScreen)) python.start();
}

export class Widget extends HTMLElement {
  /** The lab supplies these two through `mount`. In a lesson they come from `LessonData`. */
  spec?: Spec;
  settings?: Settings;
  panels: Panel[] = [];
  private readonly lesson = new LessonData(this);
  private readonly input = new PendingInput(() => {
    this.dispatchEvent(new Event("popdyn:edited"));
    this.update();
  });
  private readonly loop: DrawLoop = new DrawLoop(this, this.input, {
    loadSpec: () => this.loadSpec(),
    show: (frame) => this.timeline?.holds(frame) || this.show(frame),
    goesOn: () => this.timeline?.goesOn() ?? true,
    drawn: (frame, upToDate) => this.drawn(frame, upToDate),
    failed: (error) => this.showFailure(error),
  });
  private readonly playback = new Playback((fraction) => {
    const { clock } = this;
    for (const panel of this.panels) panel.showMoment(clock.inPanel(panel.scene, fraction));
    if (fraction === undefined || this.loop.tracked) return;
    this.loop.tracked = true;
    if (["ready", "busy", "loading"].includes(this.dataset.state ?? "")) this.update();
  });
  private readonly screen = new FullScreen(this);
  /** Only a widget with views in space has this. It draws nothing while that is being fetched. */
  private timeline?: Timeline;
  private timelineDue?: Promise<void>;
  private sliders: Slider[] = [];
  private status?: Status;
  /** Aborting this removes the listeners that `setUp` added. */
  private listeners?: AbortController;
  private restTimer?: number;
  /** The state that the lab has reported, which no drawing of the older model may replace. */
  private reported?: State;
  /** Whether the picture is for other settings than the controls show. */
  private outdated = false;
  private zooming = Promise.resolve();

  connectedCallback(): void {
    python.warmUp();
    const first = document.readyState === "loading" && document.querySelector("[data-spec]");
    if (python.started && this === first)
      this.lesson.prefetchSpec().then((spec) => spec && this.loop.predraw(spec));
    whenParsed(() => this.setUp());
  }

  disconnectedCallback(): void {
    if (!this.isConnected) this.screen.leave();
    this.listeners?.abort();
    this.playback.pause();
    for (const panel of this.panels) panel.dispose();
  }

  /** Shows a widget that Python made in the browser. Python has escaped all text in the HTML. */
  mount({ html, spec, frame }: Mounted): void {
    this.disconnectedCallback();
    this.listeners = this.reported = undefined;
    this.loop.renewId();
    this.spec = spec;
    this.settings = frame.settings;
    this.input.clear();
    this.innerHTML = html;
    this.setUp();
    this.show(frame);
    this.screen.arrange();
    for (const label of findAll(this, "[data-tex]"))
      libraries().then(
        ({ typeset }) => typeset(label.textContent ?? "", label, false),
        () => {},
      );
  }

  /** The settings with the reader's latest changes, which may not have been drawn yet. */
  get current(): Settings | undefined {
    // This is several times quicker than `structuredClone`.
    const settings: Settings | undefined =
      this.settings && JSON.parse(JSON.stringify(this.settings));
    if (this.spec && settings) this.input.applyEdits(settings, this.spec);
    return settings;
  }

  /** Lets the lab show its own progress, or its failure, as the widget's state. */
  report(state: State, message = ""): void {
    this.reported = state;
    this.timeline?.pause();
    this.status?.set(state, message);
    this.dataset.state = state;
  }

  /** Brings the picture up to date with the reader's input. */
  update(cancelsStop = true): Promise<void> {
    this.outdated ||= !this.input.isEmpty;
    // After an error in the lab, the controls of the last good picture still work.
    if (this.reported === "error") this.reported = undefined;
    this.setStatus(python.ready ? "busy" : "loading");
    return this.timelineDue?.then(() => this.loop.run(cancelsStop)) ?? this.loop.run(cancelsStop);
  }

  private setStatus(state: State, message = "", retryLabel = ""): void {
    if (!this.reported) this.status?.set(state, message, retryLabel);
  }

  private setUp(): void {
    if (this.listeners || !this.isConnected || !this.firstElementChild) return;
    this.listeners = new AbortController();
    const { signal } = this.listeners;
    this.status = new Status(this, signal);
    this.panels = findAll(this, ".pd-panel").map((element, index) =>
      this.makePanel(element, index),
    );
    this.sliders = findAll(this, ".pd-slider").map(
      (element) => new Slider(element, (name, value) => this.input.setSlider(name, value)),
    );
    this.addEventListener(
      "click",
      (event) => {
        const { action, index } = (event.target as Element).closest("button")?.dataset ?? {};
        if (action) this.onButton(action, Number(index));
      },
      { signal },
    );
    addEventListener("popdyn:theme", () => this.restyle(), { signal });
    this.timeline = undefined;
    this.timelineDue = this.querySelector(".pd-timeline") ? this.addTimeline(signal) : undefined;
    if (this.spec) {
      this.update(false);
      return;
    }
    labLinkOf(this)?.addEventListener("click", (event) => this.openInLab(event), { signal });
    this.startWhenVisible(signal);
  }

  /** If the script cannot be fetched, its controls stay hidden and the sliders still work. */
  private async addTimeline(signal: AbortSignal): Promise<void> {
    const script = await loadTimeline().catch(() => {});
    if (signal.aborted) return;
    if (script) this.timeline = new script.Timeline(this, this.input, signal);
    this.timelineDue = undefined;
  }

  private startWhenVisible(signal: AbortSignal): void {
    const observer = new IntersectionObserver((entries) => {
      if (!entries.some((entry) => entry.isIntersecting)) return;
      observer.disconnect();
      if (this.dataset.state !== "poster") return;
      if (python.started || !savingData()) this.update();
      else this.status?.set("poster", tr("Making this live loads about 7 MB, once."), tr("Load"));
    });
    observer.observe(this);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  private makePanel(element: HTMLElement, panel: number): Panel {
    return new Panel(element, {
      pointAt: (x, y, target, continuesDrag, from) =>
        this.input.addGesture({ panel, x, y, target, from }, continuesDrag),
      turn: (across, down) => this.input.rotate(across, down),
      hover: (fraction) =>
        this.playback.preview(this.clock.inWidget(this.panels[panel]?.scene, fraction)),
    });
  }

  private get clock(): Clock {
    return new Clock(this.panels.map((panel) => panel.scene));
  }

  private restyle(): void {
    for (const panel of this.panels) panel.restyle();
  }

  private onButton(action: string, index: number): void {
    if (action === "load") this.update();
    if (action === "screen") this.screen.toggle();
    if (action === "stop") this.loop.stop();
    if (action === "play") {
      if (this.playback.playing) this.playback.pause();
      else this.playback.play();
      if (this.dataset.state === "poster") this.update();
    }
    if (action === "step") this.step();
    if (action === "zoom-in" || action === "zoom-out")
      this.zoomBy(action === "zoom-in" ? ZOOM_FACTOR : 1 / ZOOM_FACTOR);
    if (action === "rescale") this.input.toggleScale();
    if (action === "chance")
      this.switchChance(this.chanceSwitch?.getAttribute("aria-checked") !== "true");
    if (action === "luck") {
      this.switchChance(true);
      this.input.changeLuck();
    }
    if (action === "reset") this.playback.rewind();
    if (action === "reset" || action === "preset") {
      // The sliders move at once, so that the reader's next move starts from the right place.
      const values = this.spec?.presets[index]?.values ?? {};
      for (const slider of this.sliders) {
        if (action === "reset" || !isInitialValue(slider.name)) slider.show(values[slider.name]);
      }
      this.input.loadPreset(action, index);
    }
    setText(
      findAll(this, "[data-action=play]")[0],
      this.playback.playing ? tr("Pause") : tr("Play"),
    );
  }

  private get chanceSwitch(): HTMLElement | undefined {
    return findAll(this, "[data-action=chance]")[0];
  }

  private switchChance(on: boolean): void {
    if (!this.chanceSwitch) return;
    this.chanceSwitch.setAttribute("aria-checked", String(on));
    this.input.setChance(on);
  }

  private async step(): Promise<void> {
    this.playback.pause();
    if (!this.spec) await this.loadSpec().catch(() => {});
    this.playback.step(this.clock.steps);
    if (this.dataset.state === "poster") this.update();
  }

  /** Each zoom is about the ring in the picture before it, so it waits for that picture. */
  private zoomBy(factor: number): void {
    this.zooming = this.zooming.then(async () => {
      if (!this.spec) await this.loadSpec().catch(() => {});
      for (const panel of this.panels) panel.zoomBy(factor);
      await this.loop.caughtUp();
    });
  }

  /** The link needs the spec, which has not been fetched if the reader is saving data. */
  private async openInLab(event: MouseEvent): Promise<void> {
    const link = labLinkOf(this);
    if (this.spec) updateLabLink(link, this.spec, this.current ?? this.spec.settings);
    if (this.spec || !event.isTrusted) return;
    event.preventDefault();
    event.stopPropagation();
    await this.loadSpec().catch(() => {});
    link?.click();
  }

  private async loadSpec(): Promise<Spec> {
    const spec = await this.lesson.fetchSpec();
    if (this.spec) return this.spec;
    for (const [i, scene] of spec.panels.entries()) this.panels[i]?.show(scene);
    this.spec = spec;
    this.settings = this.lesson.savedSettings() ?? structuredClone(spec.settings);
    return spec;
  }

  private show(frame: Frame): void {
    this.settings = frame.settings;
    for (const [i, scene] of frame.panels.entries()) this.panels[i]?.show(scene);
    for (const slider of this.sliders) {
      const value = frame.sliders[slider.name];
      if (value !== undefined && !this.input.hasSlider(slider.name)) slider.show(value);
    }
    if (!this.input.hasChance)
      this.chanceSwitch?.setAttribute("aria-checked", String(Boolean(frame.settings.chance)));
    this.timeline?.show(frame);
    showResults(this, frame);
    clearTimeout(this.restTimer);
    this.restTimer = window.setTimeout(() => this.atRest(frame), REST_DELAY);
    this.outdated = !this.input.isEmpty;
    delete this.dataset.outdated;
    if (this.dataset.spec && this.isConnected) this.lesson.saveSettings(frame.settings);
    this.dispatchEvent(new Event("popdyn:shown"));
  }

  /** Tells a screen reader the outcome, and renews the link, which takes a while to compress. */
  private atRest(frame: Frame): void {
    setText(find(this, ".pd-words"), frame.words);
    if (this.dataset.spec && this.spec) updateLabLink(labLinkOf(this), this.spec, frame.settings);
  }

  private drawn(frame: Frame, upToDate: boolean): void {
    this.setStatus(upToDate ? "ready" : "busy");
    if (upToDate && !this.reported)
      this.dispatchEvent(new CustomEvent("popdyn:drawn", { bubbles: true, detail: frame }));
  }

  private showFailure(error: unknown): void {
    this.timeline?.pause();
    this.dataset.outdated = String(this.outdated);
    if (this.outdated) hideResults(this);
    const what = this.outdated
      ? tr("The picture is from before your change.")
      : tr("It is unfinished.");
    if (error instanceof Stopped)
      this.setStatus("ready", `${tr("Stopped.")} ${what}`, tr("Continue"));
    else
      this.setStatus("error", messageOf(error), error instanceof InputError ? "" : tr("Try again"));
  }
}
