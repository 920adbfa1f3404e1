// Compiles Python to bytecode with Pyodide. Reads a map from paths in the archive to files.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [packages = "", name = "", folder = ""] = process.argv.slice(2);
const sources: Record<string, string> = JSON.parse(readFileSync(0, "utf8"));
const { loadPyodide }: typeof import("pyodide") = await import(
  pathToFileURL(join(packages, "pyodide", "pyodide.mjs")).href
);

// The columns in which each instruction's source stands would be an eighth of the download.
const python = await loadPyodide({ env: { PYTHONHASHSEED: "0", PYTHONNODEBUGRANGES: "1" } });
python.FS.mkdir("/in");
python.FS.mkdir("/out");
for (const [i, file] of Object.values(sources).entries()) {
  python.FS.writeFile(`/in/${i}`, readFileSync(file));
}
python.runPython(readFileSync(new URL("archive.py", import.meta.url), "utf8"));
python.globals.get("write")(name, JSON.stringify(Object.keys(sources)));
for (const file of python.FS.readdir("/out")) {
  if (file.endsWith(".zip")) writeFileSync(join(folder, file), python.FS.readFile(`/out/${file}`));
}
