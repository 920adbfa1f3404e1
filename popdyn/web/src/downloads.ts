// Fetches the runtime's files for the worker, counting their bytes as they come.

export interface Download {
  /** Its body fails if the file is cut short or replaced. */
  checked: Response;
  /** The host's own response, if it can be compiled as it is. */
  original?: Response;
}

const WASM = "application/wasm";
export const download = fetch.bind(self);

/** Start fetching some files, telling the share of them all that has arrived. */
export function fetchAll(
  names: string[],
  progress: (share: number) => void,
  fail: (error: Error) => void,
): Promise<Download>[] {
  const files = names.flatMap((name) => SETTINGS.files[name] ?? []);
  const total = files.reduce((sum, file) => sum + file.size, 0);
  let [received, told] = [0, 0];
  return files.map(async ({ path, size }) => {
    const refuse = (why: string) => {
      const error = new Error(`${path} ${why}.`);
      fail(error);
      return error;
    };
    const response = await download(new URL(path, import.meta.url)).catch(() => {
      throw refuse("could not be fetched; the network may be down or may block it");
    });
    const original = response.headers.get("Content-Type") === WASM ? response : undefined;
    const { body } = original?.clone() ?? response;
    if (!response.ok || !body) throw refuse(`was refused with status ${response.status}`);
    const reader = body.getReader();
    let left = size;
    const counted = new ReadableStream({
      async pull(stream) {
        const { value } = await reader.read().catch(() => ({ value: undefined }));
        if (!value) return left ? stream.error(refuse("arrived damaged")) : stream.close();
        left -= value.length;
        received += value.length;
        if (received >= total || received > told + total / 25) {
          told = received;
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
