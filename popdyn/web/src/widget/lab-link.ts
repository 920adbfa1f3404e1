// The link under a lesson's widget, which opens that widget in the lab as it now stands.
import { LONGEST_LINK, labAddress } from "../lab/link.ts";
import type { Settings, Spec } from "../types.ts";

export function labLinkOf(widget: HTMLElement): HTMLAnchorElement | null {
  return widget.closest("figure")?.querySelector<HTMLAnchorElement>("a.pd-to-lab") ?? null;
}

/** What the build worked out is left behind. If the rest is too long, the model goes alone. */
export function aim(link: HTMLAnchorElement | null, spec: Spec, settings: Settings): void {
  if (!link) return;
  const state = { model: spec.views[spec.subject]?.model, settings };
  const whole = labAddress({ ...state, widget: { ...spec, stored: undefined, panels: undefined } });
  link.href = whole.length < LONGEST_LINK ? whole : labAddress(state);
}
