// Releasing animals on a map, with a tap, a drag or the keyboard.
//
// A finger that moves up or down scrolls the page. One that begins sideways draws, in any direction.
import { make } from "../dom.ts";
import type { Panel } from "../widget/panel.ts";
import { tr } from "../words.ts";

export interface ReleaseListener {
  /** `dragged` says that this place continues a drag, whose path is filled in up to it. */
  release(x: number, y: number, dragged: boolean): void;
  /** Follows the last release of a tap, a drag or a key. */
  finish(): void;
}

type Point = [number, number];

// A pointer must move this many of the scene's pixels for each new place along a drag.
const DRAG_STEP = 6;
// An arrow key moves the aim by this share of the map, and with Shift by the second share.
const KEY_STEP = 0.05;
const FINE_KEY_STEP = 0.01;
const ARROWS: Record<string, Point> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

const boxOf = (panel: Panel) => panel.scene?.box ?? [0, 0, SETTINGS.width, SETTINGS.height];

function isOnMap(panel: Panel, [x, y]: Point): boolean {
  const [left = 0, top = 0, right = 0, bottom = 0] = boxOf(panel);
  return left <= x && x <= right && top <= y && y <= bottom;
}

function followPointer(panel: Panel, listener: ReleaseListener, signal: AbortSignal): void {
  const { element } = panel;
  let drag: { id: number; last: Point; begun: boolean } | undefined;
  const onDown = (event: PointerEvent) => {
    const last = panel.pointerPosition(event);
    if (event.button || !event.isPrimary || !isOnMap(panel, last)) return;
    element.setPointerCapture(event.pointerId);
    // A finger may yet turn out to scroll, so it releases nothing until it lifts or moves sideways.
    drag = { id: event.pointerId, last, begun: event.pointerType === "mouse" };
    if (drag.begun) listener.release(...last, false);
  };
  const onMove = (event: PointerEvent) => {
    if (drag?.id !== event.pointerId) return;
    const to = panel.pointerPosition(event);
    const [across, down] = [Math.abs(to[0] - drag.last[0]), Math.abs(to[1] - drag.last[1])];
    if (Math.hypot(across, down) < DRAG_STEP || (!drag.begun && across <= down)) return;
    if (!drag.begun) listener.release(...drag.last, false);
    Object.assign(drag, { last: to, begun: true });
    if (isOnMap(panel, to)) listener.release(...to, true);
  };
  const onEnd = (event: PointerEvent) => {
    if (drag?.id !== event.pointerId) return;
    if (!drag.begun && event.type === "pointerup") listener.release(...drag.last, false);
    drag = undefined;
    listener.finish();
  };
  element.addEventListener("pointerdown", onDown, { signal });
  element.addEventListener("pointermove", onMove, { signal });
  element.addEventListener("pointerup", onEnd, { signal });
  element.addEventListener("pointercancel", onEnd, { signal });
}

function followKeys(panel: Panel, listener: ReleaseListener, signal: AbortSignal): void {
  const { element } = panel;
  const ariaLabel = tr("Aim with the arrow keys, and press Enter to add individuals there.");
  Object.assign(element, { tabIndex: 0, role: "application", ariaLabel });
  const aim = element.appendChild(make("div", { className: "pd-aim" }));
  let shares: Point = [0.5, 0.5];
  const place = (): Point => {
    const [left = 0, top = 0, right = 0, bottom = 0] = boxOf(panel);
    const [x, y] = [left + shares[0] * (right - left), top + shares[1] * (bottom - top)];
    aim.style.left = `${(100 * x) / SETTINGS.width}%`;
    aim.style.top = `${(100 * y) / SETTINGS.height}%`;
    return [x, y];
  };
  const onKey = (event: KeyboardEvent) => {
    const arrow = ARROWS[event.key];
    if (!arrow && event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    const step = event.shiftKey ? FINE_KEY_STEP : KEY_STEP;
    const moved = (i: 0 | 1) => Math.min(Math.max(shares[i] + step * (arrow?.[i] ?? 0), 0), 1);
    shares = [moved(0), moved(1)];
    const at = place();
    if (arrow || event.repeat) return;
    listener.release(...at, false);
    listener.finish();
  };
  element.addEventListener("focus", place, { signal });
  element.addEventListener("keydown", onKey, { signal });
}

export function releaseOn(panel: Panel, listener: ReleaseListener, signal: AbortSignal): void {
  followPointer(panel, listener, signal);
  followKeys(panel, listener, signal);
}
