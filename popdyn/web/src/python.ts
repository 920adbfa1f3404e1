// The page's one Python worker, and its queue of jobs. The worker outlives instant navigation.
//
// A worker first tries to restore the memory snapshot. If that fails or hangs, its state cannot be
// trusted, so it is replaced by a new worker that starts Pyodide the ordinary way.
import { ASSETS, savingData } from "./dom.ts";
import { keep, recall } from "./memory.ts";
import { keepOffline } from "./offline.ts";
import { type StartMode, startFiles } from "./runtime-files.ts";
import type { Job, Report } from "./types.ts";

/** Python's own message about bad input. */
export class InputError extends Error {
  line?: number;
  column?: number;
}

export class Stopped extends Error {}

/** How far an owner's running job has come, or what it has printed: a "work" event's detail. */
export interface Progress {
  owner: unknown;
  task?: string;
  share?: number;
  printed?: string;
}

interface Waiting {
  job: Job;
  owner: unknown;
  resolve(reply: string): void;
  reject(error: Error): void;
}

const VISITED = `popdyn runtime ${ASSETS.pathname}`;
/** Set for this tab once an ordinary start has worked where the snapshot did not. */
const SKIP_SNAPSHOT = `skip snapshot ${SETTINGS.worker}`;
// The snapshot is given up after this many milliseconds in which it neither arrives nor is
// restored. The count begins when the other files are ready, so a slow network does not trip it.
const RESTORE_TIMEOUT = 15_000;

function remember(): void {
  try {
    localStorage.setItem(VISITED, SETTINGS.worker);
  } catch {}
}

class Python extends EventTarget {
  /** Whether a worker has answered, and so has finished loading. */
  ready = false;
  /** The share of the present download that has arrived. */
  loaded = 0;
  private worker?: Worker;
  private queue: Waiting[] = [];
  private kept = new Set<string>();
  private mode: StartMode = recall("sessionStorage", SKIP_SNAPSHOT) ? "ordinary" : "snapshot";
  /** The timer that limits the restore. It is set only while the worker is restoring. */
  private watchdog?: number;

  get started(): boolean {
    return this.worker !== undefined;
  }

  /** Begin loading, for a job that is about to come. That job will meet any failure. */
  start(): void {
    try {
      this.worker ??= this.begin();
    } catch {}
  }

  /** Start before any job comes, if an earlier visit has left nothing to download. */
  warmUp(): void {
    try {
      if (!savingData() && localStorage.getItem(VISITED) === SETTINGS.worker) this.start();
    } catch {}
  }

  async call<T>(owner: unknown, request: object, needs: string[] = []): Promise<T> {
    const text = await new Promise<string>((resolve, reject) => {
      this.queue.push({ job: { request: JSON.stringify(request), needs }, owner, resolve, reject });
      if (this.queue.length === 1) this.send();
    });
    this.keep([...startFiles(this.mode), ...needs]);
    const { result, error, line, column } = JSON.parse(text);
    if (error !== undefined) throw Object.assign(new InputError(error), { line, column });
    return result;
  }

  /** Drop one owner's jobs. If one is running the worker is ended, and others get a new one. */
  stop(owner: unknown): void {
    const running = this.queue[0]?.owner === owner;
    for (const waiting of this.queue) if (waiting.owner === owner) waiting.reject(new Stopped());
    this.queue = this.queue.filter((waiting) => waiting.owner !== owner);
    if (running) {
      this.end();
      this.send();
    }
  }

  private keep(names: string[]): void {
    const fresh = names.filter((name) => !this.kept.has(name));
    for (const name of fresh) this.kept.add(name);
    const scripts = [SETTINGS.worker, SETTINGS.interpreter];
    const paths = [...scripts, ...fresh.map((name) => SETTINGS.files[name]?.path ?? "")];
    if (fresh.length) keepOffline(paths.map((path) => new URL(path, ASSETS).href));
  }

  private send(): void {
    const next = this.queue[0];
    if (!next) return;
    try {
      this.worker ??= this.begin();
      this.worker.postMessage(next.job);
    } catch {
      this.fail("This browser cannot start it from here. Open the site from a web server.");
    }
  }

  private begin(): Worker {
    // The name is both that of the worker's lock and the way it learns how to start.
    const name = `popdyn ${Math.random()} ${this.mode}`;
    const worker = new Worker(new URL(SETTINGS.worker, ASSETS), { type: "module", name });
    worker.onerror = (event) =>
      this.crashed(event.message || `${SETTINGS.worker} could not be fetched.`);
    worker.onmessage = ({ data }: MessageEvent<Report>) => {
      if ("failure" in data) return this.fail(data.failure);
      if ("snapshotFailure" in data) return this.fallBack(data.snapshotFailure);
      if ("restoring" in data) return this.setWatchdog(data.restoring);
      if ("alive" in data) {
        navigator.locks.request(name, () => {
          if (this.worker === worker) this.crashed("the browser ended it, perhaps to free memory.");
        });
        return;
      }
      if ("loaded" in data) {
        if (this.watchdog !== undefined) this.setWatchdog(true);
        this.loaded = data.loaded;
        this.dispatchEvent(new Event("progress"));
        return;
      }
      if ("task" in data || "printed" in data) {
        const detail: Progress = { owner: this.queue[0]?.owner, ...data };
        this.dispatchEvent(new CustomEvent("work", { detail }));
        return;
      }
      if (!this.ready) {
        remember();
        if (this.mode === "ordinary") keep("sessionStorage", SKIP_SNAPSHOT, true);
      }
      this.ready = true;
      this.queue.shift()?.resolve(data.reply);
      this.send();
    };
    return worker;
  }

  private setWatchdog(on: boolean): void {
    clearTimeout(this.watchdog);
    const expire = () => this.fallBack("Restoring it took too long.");
    this.watchdog = on ? window.setTimeout(expire, RESTORE_TIMEOUT) : undefined;
  }

  /** Replaces the worker with one that starts the ordinary way. Waiting jobs go to the new one. */
  private fallBack(reason: string): void {
    console.warn(`Python is starting without its memory snapshot. ${reason}`);
    this.end();
    this.mode = "ordinary";
    this.dispatchEvent(new Event("progress"));
    this.start();
    this.send();
  }

  private crashed(reason: string): void {
    if (this.watchdog === undefined) this.fail(reason);
    else this.fallBack(reason);
  }

  private end(): void {
    this.setWatchdog(false);
    if (this.worker) this.worker.onmessage = this.worker.onerror = null;
    this.worker?.terminate();
    this.worker = undefined;
    this.ready = false;
    this.loaded = 0;
  }

  private fail(reason: string): void {
    const error = new Error(`Python ${this.ready ? "stopped" : "did not load"}: ${reason}`);
    // If neither way worked, the network may have been down, so a retry begins with the snapshot.
    if (!this.ready) {
      this.mode = "snapshot";
      keep("sessionStorage", SKIP_SNAPSHOT);
    }
    this.end();
    for (const waiting of this.queue.splice(0)) waiting.reject(error);
  }
}

export const python = new Python();
