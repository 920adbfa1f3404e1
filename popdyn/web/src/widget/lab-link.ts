// The link under a lesson's widget, which opens that widget in the lab with its current settings.
import { labAddress, MAX_LINK_LENGTH } from "../lab/link.ts";
import type { Settings, Spec } from "../types.ts";

export function labLinkOf(widget: HTMLElement): HTMLAnchorElement | null {
  return widget.closest("figure")?.querySelector<HTMLAnchorElement>("a.pd-to-lab") ?? null;
}

/** The link omits precomputed results. If still too long, it holds only the model and settings. */
export function updateLabLink(
  link: HTMLAnchorElement | null,
  spec: Spec,
  settings: Settings,
): void {
  if (!link) return;
  const state = { model: spec.views[spec.subject]?.model, settings };
  const whole = labAddress({ ...state, widget: { ...spec, stored: undefined, panels: undefined } });
  link.href = whole.length < MAX_LINK_LENGTH ? whole : labAddress(state);
}
