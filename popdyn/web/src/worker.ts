// Loads Pyodide and answers jobs, one at a time.
import type { PyodideInterface } from "pyodide";
import { compile, download, fetchAll } from "./downloads.ts";
import { restoreFrom, unpack } from "./snapshot.ts";
import { FIRST_FILES, type Job, type Report } from "./types.ts";

const report = (message: Report) => postMessage(message);
const progress = (loaded: number) => report({ loaded });
const working = (task: string, share: number) => report({ task, share });
const printing = (printed: string) => report({ printed });
const installed = new Set<string>();
// After so many milliseconds without a job, the worker has time to warm up.
const IDLE = 250;

async function install(python: PyodideInterface, name: string, bytes: Promise<ArrayBuffer>) {
  python.FS.writeFile(`/lib/${name}`, new Uint8Array(await bytes));
  python.runPython(`import sys; sys.path.append("/lib/${name}")`);
  installed.add(name);
}

/** Pyodide only logs a failed download and then waits forever, so failures are caught here. */
function start(): Promise<PyodideInterface> {
  return new Promise((resolve, fail) => {
    const [wasm, memory, stdlib, ours] = fetchAll(FIRST_FILES, progress, fail);
    if (!wasm || !memory || !stdlib || !ours) throw new Error("The site lacks its runtime.");
    const bytes = ours.then(({ checked }) => checked.arrayBuffer());
    const words = memory.then(async ({ checked }) => {
      const damaged = new Error(`${SETTINGS.files["memory.bin"]?.path} arrived damaged.`);
      return unpack(checked).catch(() => Promise.reject(damaged));
    });
    words.catch(fail);
    self.fetch = async (url, options) => {
      if (String(url).endsWith("/pyodide.asm.wasm")) return (await wasm).checked;
      return String(url).endsWith("/stdlib.zip") ? (await stdlib).checked : download(url, options);
    };
    const compiled = wasm.then(compile);
    compiled.catch(fail);
    WebAssembly.instantiateStreaming = (_, imports) => {
      const made = compiled.then(async (module) => ({
        module,
        instance: await WebAssembly.instantiate(module, imports),
      }));
      made.catch(fail);
      return made;
    };
    const here = new URL(".", import.meta.url).href;
    const boot = async () => {
      const scripts: Promise<typeof import("./interpreter.ts")> = import(
        here + SETTINGS.interpreter
      ).catch(() => Promise.reject(new Error(`${SETTINGS.interpreter} could not be fetched.`)));
      const { loadPyodide, createPyodideModule } = await scripts;
      const python = await loadPyodide({
        ...SETTINGS.start,
        indexURL: here,
        packageBaseUrl: here,
        stdLibURL: `${here}stdlib.zip`,
        lockFileContents: JSON.stringify({ info: SETTINGS.pyodide, packages: {} }),
        _loadSnapshot: new Uint8Array(),
        createPyodideModule: async (settings) => {
          const module = await createPyodideModule(settings);
          restoreFrom(await words, module);
          return module;
        },
      });
      python.FS.writeFile("/lib/popdyn.zip", new Uint8Array(await bytes));
      python.pyimport("random").seed();
      return python;
    };
    boot().then(resolve, fail);
  });
}

const started = start().then((python) => {
  const handle: (request: string, progress: typeof working, printer: typeof printing) => string =
    python.pyimport("popdyn.worker.requests").handle;
  return { python, handle };
});

function describe(error: unknown): string {
  const lines = String((error as Error)?.message ?? error)
    .trim()
    .split("\n");
  return lines.at(-1) ?? "";
}

// The browser frees this lock when the worker ends, which is the page's only sign of that.
navigator.locks?.request(self.name, () => {
  report({ alive: true });
  return new Promise(() => {});
});

started.catch((error) => report({ failure: describe(error) }));

let warming: Iterator<undefined> | undefined;
let idle: number | undefined;

/** A failure here must not end the worker: a reader's own code may have changed anything. */
function warmUp(python: PyodideInterface): void {
  try {
    warming ??= python.pyimport("popdyn.worker.warm_up").warm_up();
    if (!warming?.next().done) idle = self.setTimeout(warmUp, 0, python);
  } catch (error) {
    console.error(`Warming up failed: ${describe(error)}`);
  }
}

self.onmessage = async ({ data: job }: MessageEvent<Job>) => {
  clearTimeout(idle);
  try {
    const { python, handle } = await started.catch(() => new Promise<never>(() => {}));
    const lacking = job.needs.filter((name) => !installed.has(name));
    const responses = fetchAll(lacking, progress, (error) => report({ failure: describe(error) }));
    for (const [i, response] of responses.entries()) {
      await install(python, lacking[i] ?? "", (await response).checked.arrayBuffer());
    }
    report({ reply: handle(job.request, working, printing) });
    idle = self.setTimeout(warmUp, IDLE, python);
  } catch (error) {
    report({ failure: describe(error) });
  }
};
