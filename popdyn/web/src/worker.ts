// The worker: it starts Python, and then answers the page's jobs one at a time.
import type { PyodideInterface } from "pyodide";
import { fetchAll } from "./downloads.ts";
import { loadPython } from "./loader.ts";
import { LAB_FILE, type StartMode } from "./runtime-files.ts";
import { PACKAGE_PATH } from "./startup.ts";
import type { Job, Report } from "./types.ts";
import { joinArchives } from "./zip.ts";

// After this many milliseconds without a job, the worker has time to warm up.
const IDLE_DELAY = 250;

const mode: StartMode = self.name.endsWith("ordinary") ? "ordinary" : "snapshot";
const installed = new Set<string>();
/** Until a restored Python has answered a job, any error in it is blamed on the snapshot. */
let snapshotUnproven = mode === "snapshot";
let warming: Iterator<undefined> | undefined;
let idleTimer: number | undefined;

// The page acts on the first failure that it is told of, and ends this worker.
const report = (message: Report) => postMessage(message);
const reportLoaded = (loaded: number) => report({ loaded });
const reportTask = (task: string, share: number) => report({ task, share });
const reportPrinted = (printed: string) => report({ printed });
const reportFailure = (error: unknown) => report({ failure: lastLineOf(error) });
const reportPythonError = (error: unknown) =>
  snapshotUnproven ? report({ snapshotFailure: lastLineOf(error) }) : reportFailure(error);

type Handler = (request: string, task: typeof reportTask, print: typeof reportPrinted) => string;

function lastLineOf(error: unknown): string {
  const lines = String((error as Error)?.message ?? error)
    .trim()
    .split("\n");
  return lines.at(-1) ?? "";
}

/** Asks for a widget that does not exist, which passes through all the handling of a request. */
function checkRestored(handle: Handler): void {
  const reply = handle(JSON.stringify({ op: "draw", id: "" }), reportTask, reportPrinted);
  if (JSON.parse(reply).result !== null) throw new Error("The restored Python answers wrongly.");
}

async function start(): Promise<{ python: PyodideInterface; handle: Handler }> {
  const python = await loadPython(mode, {
    progress: reportLoaded,
    restoring: () => report({ restoring: true }),
    failure: reportFailure,
    snapshotFailure: reportPythonError,
  });
  const handle: Handler = python.pyimport("popdyn.worker.requests").handle;
  if (mode === "snapshot") {
    checkRestored(handle);
    report({ restoring: false });
  }
  return { python, handle };
}

async function install(python: PyodideInterface, name: string, bytes: Promise<ArrayBuffer>) {
  const archive = new Uint8Array(await bytes);
  if (name === LAB_FILE) {
    python.FS.writeFile(PACKAGE_PATH, joinArchives(python.FS.readFile(PACKAGE_PATH), archive));
    python.runPython(`import sys; sys.path_importer_cache["${PACKAGE_PATH}"].invalidate_caches()`);
  } else {
    python.FS.writeFile(`/lib/${name}`, archive);
    python.runPython(`import sys; sys.path.append("/lib/${name}")`);
  }
  installed.add(name);
}

/** A failure here must not end the worker: a reader's own code may have changed anything. */
function warmUp(python: PyodideInterface): void {
  try {
    warming ??= python.pyimport("popdyn.worker.warm_up").warm_up();
    if (!warming?.next().done) idleTimer = self.setTimeout(warmUp, 0, python);
  } catch (error) {
    console.error(`Warming up failed: ${lastLineOf(error)}`);
  }
}

const started = start();
started.catch(reportPythonError);

// The browser frees this lock when the worker ends, which is the page's only sign of that.
navigator.locks?.request(self.name, () => {
  report({ alive: true });
  return new Promise(() => {});
});

self.onmessage = async ({ data: job }: MessageEvent<Job>) => {
  clearTimeout(idleTimer);
  try {
    const { python, handle } = await started.catch(() => new Promise<never>(() => {}));
    const missing = job.needs.filter((name) => !installed.has(name));
    const responses = fetchAll(missing, reportLoaded, reportFailure);
    for (const [i, response] of responses.entries()) {
      await install(python, missing[i] ?? "", (await response).checked.arrayBuffer());
    }
    report({ reply: handle(job.request, reportTask, reportPrinted) });
    snapshotUnproven = false;
    idleTimer = self.setTimeout(warmUp, IDLE_DELAY, python);
  } catch (error) {
    reportPythonError(error);
  }
};
