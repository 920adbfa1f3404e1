// Fetches the runtime's files for the worker, counting their bytes as they come.

export interface Download {
  /** A response whose body fails to read if the file is not of the expected size. */
  checked: Response;
  /** The host's own response, if it can be compiled as it is. */
  original?: Response;
}

const WASM = "application/wasm";
// Progress is reported in steps of this fraction, or sooner after this many milliseconds.
const PROGRESS_STEP = 0.04;
const PROGRESS_INTERVAL = 1000;

/** The browser's own `fetch`. The worker replaces the global one to hand Pyodide its files. */
export const download = fetch.bind(self);

/** Starts fetching files. `progress` is given the fraction of their total size that has arrived. */
export function fetchAll(
  names: string[],
  progress: (fraction: number) => void,
  fail: (error: Error, name: string) => void,
): Promise<Download>[] {
  const files = names.map((name) => {
    const file = SETTINGS.files[name];
    if (!file) throw new Error(`The site lacks ${name}.`);
    return { name, ...file };
  });
  const total = files.reduce((sum, file) => sum + file.size, 0);
  let [received, reported, reportedAt] = [0, 0, performance.now()];
  return files.map(async ({ name, path, size }) => {
    const failure = (why: string) => {
      const error = new Error(`${path} ${why}.`);
      fail(error, name);
      return error;
    };
    const response = await download(new URL(path, import.meta.url)).catch(() => {
      throw failure("could not be fetched; the network may be down or may block it");
    });
    const original = response.headers.get("Content-Type") === WASM ? response : undefined;
    const { body } = original?.clone() ?? response;
    if (!response.ok || !body) throw failure(`was refused with status ${response.status}`);
    const reader = body.getReader();
    let left = size;
    const counted = new ReadableStream({
      async pull(stream) {
        const { value } = await reader.read().catch(() => ({ value: undefined }));
        if (!value) return left ? stream.error(failure("arrived damaged")) : stream.close();
        left -= value.length;
        received += value.length;
        const due = performance.now() > reportedAt + PROGRESS_INTERVAL;
        if (due || received >= total || received > reported + PROGRESS_STEP * total) {
          [reported, reportedAt] = [received, performance.now()];
          progress(Math.min(received / total, 1));
        }
        stream.enqueue(value);
      },
    });
    // Some static hosts give WebAssembly a type that browsers refuse to compile.
    return { checked: new Response(counted, { headers: { "Content-Type": WASM } }), original };
  });
}

/** A browser keeps its machine code for later visits only if it compiles the original response. */
export async function compile({ checked, original }: Download): Promise<WebAssembly.Module> {
  const compiled = WebAssembly.compileStreaming(original ?? checked);
  compiled.catch(() => {});
  if (original) await checked.body?.pipeTo(new WritableStream());
  return compiled;
}
