// The names, as keys of `SETTINGS.files`, of the large files that Python needs.

/** Python is either restored from the build's memory snapshot, or started as Pyodide usually is. */
export type StartMode = "snapshot" | "ordinary";

/** Both ways of starting need these. Their archives lack the modules that the snapshot holds. */
export const COMMON_FILES = ["pyodide.asm.wasm", "stdlib.zip", "popdyn.zip"];
export const SNAPSHOT_FILE = "memory.bin";
/** The modules that the snapshot holds, for an ordinary start. */
export const FALLBACK_FILES = ["stdlib-preloaded.zip", "popdyn-preloaded.zip"];
/** The parts of our package that no lesson's widget imports. */
export const LAB_FILE = "popdyn-lab.zip";

export function startFiles(mode: StartMode): string[] {
  return [...COMMON_FILES, ...(mode === "snapshot" ? [SNAPSHOT_FILE] : FALLBACK_FILES)];
}
