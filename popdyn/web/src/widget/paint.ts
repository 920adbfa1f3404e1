// Paints a scene's marks on a canvas. The context is already scaled to the scene's pixels.
import type { DotMark, Mark, PathMark, Scene, TextMark } from "../types.ts";
import { bytesOf } from "./bytes.ts";
import { paintRaster } from "./raster.ts";

export interface Theme {
  color(name: string): string;
  font: string;
}

type Context = CanvasRenderingContext2D;

/** The colors in force at an element. Those of the root element are the light ones. */
export function themeOf(element: Element): Theme {
  const style = getComputedStyle(element);
  const known = new Map<string, string>();
  const color = (name: string) => {
    if (!known.has(name)) known.set(name, style.getPropertyValue(`--pd-${name}`));
    return known.get(name) ?? "";
  };
  return { color, font: style.fontFamily };
}

/** Decodes a mark's lines to x, y, x, y, ... In the Base64, each line follows its own length. */
export function linesOf(mark: PathMark): Float64Array[] {
  const bytes = bytesOf(mark.paths);
  const numbers = new Float64Array(bytes.buffer, 0, bytes.length / 8);
  const lines = [];
  for (let i = 0; i < numbers.length; i += 1 + (numbers[i] ?? 0))
    lines.push(numbers.subarray(i + 1, i + 1 + (numbers[i] ?? 0)));
  return lines;
}

function path(context: Context, mark: PathMark): void {
  context.beginPath();
  for (const numbers of linesOf(mark)) {
    context.moveTo(numbers[0] ?? 0, numbers[1] ?? 0);
    for (let i = 2; i < numbers.length; i += 2)
      context.lineTo(numbers[i] ?? 0, numbers[i + 1] ?? 0);
  }
  if (mark.fill) {
    context.fill();
    return;
  }
  context.lineWidth = mark.width ?? 1;
  context.lineCap = mark.dashed ? "butt" : "round";
  context.setLineDash(mark.dashed ? SETTINGS.dashes : []);
  context.stroke();
}

function dot(context: Context, mark: DotMark, theme: Theme): void {
  context.beginPath();
  context.arc(mark.x, mark.y, mark.r, 0, 2 * Math.PI);
  if (mark.open) context.fillStyle = theme.color("paper");
  context.fill();
  context.lineWidth = 1.5;
  context.setLineDash([]);
  context.stroke();
}

function text(context: Context, mark: TextMark, theme: Theme): void {
  const [x, y] = mark.upright ? [-mark.y, mark.x] : [mark.x, mark.y];
  const baseline = y + 0.34 * mark.size;
  context.textAlign = mark.align ?? "center";
  if (mark.upright) context.transform(0, -1, 1, 0, 0, 0);
  if (mark.halo) {
    context.strokeStyle = theme.color("paper");
    context.lineWidth = 3;
    context.setLineDash([]);
    context.strokeText(mark.text, x, baseline);
  }
  context.fillText(mark.text, x, baseline);
  if (mark.upright) context.transform(0, 1, -1, 0, 0, 0);
}

function paintMarks(context: Context, marks: Mark[], theme: Theme): void {
  context.lineJoin = "round";
  let size: number | undefined;
  let inUse: string | undefined;
  for (const mark of marks) {
    if (mark.color !== inUse) context.fillStyle = context.strokeStyle = theme.color(mark.color);
    // An open dot and a halo leave the paper's color behind.
    inUse = mark.type === "path" || (mark.type === "text" && !mark.halo) ? mark.color : undefined;
    context.globalAlpha = mark.opacity ?? 1;
    if (mark.type === "text" && mark.size !== size) {
      size = mark.size;
      context.font = `${size}px ${theme.font}`;
    }
    if (mark.type === "path") path(context, mark);
    else if (mark.type === "dot") dot(context, mark, theme);
    else if (mark.type === "raster") paintRaster(context, mark, theme.color(mark.color));
    else text(context, mark, theme);
  }
  context.globalAlpha = 1;
}

/** Paints a scene. During playback, `moment` is the fraction of the run that has passed. */
export function paint(context: Context, scene: Scene, theme: Theme, moment?: number): void {
  if (moment === undefined) {
    paintMarks(context, scene.marks, theme);
    return;
  }
  const index = Math.round(moment * (scene.frames.length - 1));
  const moving = [...scene.trails.slice(0, index + 1).flat(), ...(scene.frames[index] ?? [])];
  paintMarks(context, [...scene.marks.filter((mark) => !mark.still), ...moving], theme);
  paintMoment(context, scene, theme, moment);
}

/** Paints the moving dots at a fraction of the way through the run. */
function paintMoment(context: Context, scene: Scene, theme: Theme, fraction: number): void {
  const [left, top, right, bottom] = scene.box;
  if (scene.unfolds) {
    const edge = left + 1 + fraction * (right - left);
    context.clearRect(edge, top - 1, SETTINGS.width - edge, bottom - top);
  }
  if (scene.timed) {
    context.fillStyle = theme.color("muted");
    context.fillRect(left + fraction * (right - left) - 0.5, top, 1, bottom - top);
  }
  for (const { points, color } of scene.tracks) {
    const i = 2 * Math.round(fraction * (points.length / 2 - 1));
    const at = {
      type: "dot",
      x: points[i] ?? -99,
      y: points[i + 1] ?? -99,
      open: false,
      color,
    } as const;
    for (const [r, name] of [
      [5.5, "paper"],
      [4, color === "ink" ? "red" : color],
    ] as const) {
      context.fillStyle = context.strokeStyle = theme.color(name);
      dot(context, { ...at, r }, theme);
    }
  }
}
