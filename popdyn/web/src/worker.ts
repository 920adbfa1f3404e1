// The worker: it starts Python at the first message, and then answers the page's jobs one at a time.
import type { PyodideInterface } from "pyodide";
import type { PyProxy } from "pyodide/ffi";
import { fetchAll } from "./downloads.ts";
import { loadPython } from "./loader.ts";
import { PART_FILES, partsWith, type StartMode } from "./runtime-files.ts";
import { PACKAGE_PATH } from "./startup.ts";
import type { Job, Report } from "./types.ts";
import { joinArchives } from "./zip.ts";

// After this many milliseconds without a job, the worker has time to warm up.
const IDLE_DELAY = 250;
// Python code whose value is the path of the standard library's archive.
const STDLIB_PATH = "import sys; next(path for path in sys.path if path.endswith('.zip'))";

const mode: StartMode = self.name.endsWith("ordinary") ? "ordinary" : "snapshot";
const installed = new Set<string>();
/** Until a restored Python has answered a job, any error in it is blamed on the snapshot. */
let snapshotUnproven = mode === "snapshot";
let started: Promise<Started> | undefined;
let warming: Iterator<unknown> | undefined;
let warm = false;
let jobs = 0;
let idleTimer: number | undefined;

// The page acts on the first failure that it is told of, and ends this worker.
const report = (message: Report) => postMessage(message);
const reportLoaded = (loaded: number) => report({ loaded });
const reportTask = (task: string, share: number) => report({ task, share });
const reportPrinted = (printed: string) => report({ printed });
const reportFailure = (error: unknown) => report({ failure: lastLineOf(error) });
const reportPythonError = (error: unknown) =>
  snapshotUnproven ? report({ snapshotFailure: lastLineOf(error) }) : reportFailure(error);

type Handler = (request: string) => string;

interface Started {
  python: PyodideInterface;
  handle: Handler;
  /** The module popdyn.worker.missing. */
  missing: { take(): string; forget_widgets(): void };
}

function lastLineOf(error: unknown): string {
  const lines = String((error as Error)?.message ?? error)
    .trim()
    .split("\n");
  return lines.at(-1) ?? "";
}

function handlerOf(python: PyodideInterface): Handler {
  const handle = python.pyimport("popdyn.worker.requests").handler(reportTask, reportPrinted);
  const decoder = new TextDecoder();
  return (request) => {
    const bytes: PyProxy = handle(request);
    const reply = decoder.decode(bytes.toJs());
    bytes.destroy();
    return reply;
  };
}

/** Asks for a widget that does not exist, which passes through all the handling of a request. */
function checkRestored(handle: Handler): void {
  const reply = handle(JSON.stringify({ op: "draw", id: "" }));
  if (JSON.parse(reply).result !== null) throw new Error("The restored Python answers wrongly.");
}

async function start(): Promise<Started> {
  const python = await loadPython(mode, {
    progress: reportLoaded,
    restoring: () => report({ restoring: true }),
    failure: reportFailure,
    snapshotFailure: reportPythonError,
  });
  const handle = handlerOf(python);
  if (mode === "snapshot") {
    checkRestored(handle);
    report({ restoring: false });
  }
  const { take, forget_widgets } = python.pyimport("popdyn.worker.missing");
  return { python, handle, missing: { take, forget_widgets } };
}

function install(python: PyodideInterface, name: string, archive: Uint8Array): void {
  if (PART_FILES.includes(name)) {
    // A part rejoins the archive that it was split from, since a package may lie partly in each.
    const path = name.startsWith("stdlib") ? python.runPython(STDLIB_PATH) : PACKAGE_PATH;
    python.FS.writeFile(path, joinArchives(python.FS.readFile(path), archive));
    python.runPython(`import sys; sys.path_importer_cache["${path}"].invalidate_caches()`);
  } else {
    python.FS.writeFile(`/lib/${name}`, archive);
    python.runPython(`import sys; sys.path.append("/lib/${name}")`);
  }
  installed.add(name);
}

async function load(python: PyodideInterface, names: string[]): Promise<void> {
  const absent = names.filter((name) => !installed.has(name));
  for (const [i, response] of fetchAll(absent, reportLoaded, reportFailure).entries()) {
    const bytes = await (await response).checked.arrayBuffer();
    install(python, absent[i] ?? "", new Uint8Array(bytes));
  }
}

/** Runs a job. If it imports from a part that is not installed, loads that and runs it again. */
async function answer(runtime: Started, { request, needs, words }: Job): Promise<string> {
  const { python, handle, missing } = runtime;
  if (words) python.pyimport("popdyn.model.translation").use_translations(python.toPy(words));
  await load(python, needs);
  let outcome: { reply: string } | { error: unknown };
  try {
    outcome = { reply: handle(request) };
  } catch (error) {
    // Only an exception in Python leaves it fit to be asked what it missed.
    if (!(error instanceof python.ffi.PythonError)) throw error;
    outcome = { error };
  }
  // A reply is no proof that nothing was missed, because Python may have caught the ImportError.
  const parts = partsWith(missing.take().split(" ")).filter((name) => !installed.has(name));
  if (parts.length) {
    missing.forget_widgets();
    return answer(runtime, { request, needs: parts });
  }
  if ("error" in outcome) throw outcome.error;
  return outcome.reply;
}

/** Returns whether more steps remain. A reader's own code may have broken them, which is no harm. */
function warmUpStep(python: PyodideInterface, firstRequest?: string): boolean {
  try {
    warming ??= python.pyimport("popdyn.worker.warm_up").warm_up(firstRequest);
    return !warming?.next().done;
  } catch (error) {
    console.error(`Warming up failed: ${lastLineOf(error)}`);
    return false;
  }
}

/** Takes steps until a job comes. Messages pace them, since a timer would add 4 ms to each. */
function warmUp(python: PyodideInterface): void {
  const { port1, port2 } = new MessageChannel();
  const jobsBefore = jobs;
  port1.onmessage = () => {
    if (jobs === jobsBefore) warm = !warmUpStep(python);
    if (jobs === jobsBefore && !warm) port2.postMessage(null);
    else port1.close();
  };
  port2.postMessage(null);
}

// The browser frees this lock when the worker ends, which is the page's only sign of that.
navigator.locks?.request(self.name, () => {
  report({ alive: true });
  return new Promise(() => {});
});

self.onmessage = async ({ data: job }: MessageEvent<Job | null>) => {
  started ??= start().catch((error) => {
    reportPythonError(error);
    return new Promise<never>(() => {});
  });
  if (!job) return;
  jobs++;
  clearTimeout(idleTimer);
  try {
    const runtime = await started;
    const reply = await answer(runtime, job);
    if (!warming) warmUpStep(runtime.python, job.request);
    report({ reply });
    snapshotUnproven = false;
    if (!warm) idleTimer = self.setTimeout(warmUp, IDLE_DELAY, runtime.python);
  } catch (error) {
    reportPythonError(error);
  }
};
