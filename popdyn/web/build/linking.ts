// As it starts, Pyodide gives an address to each of its 8,000 functions, for compiled packages that
// might ask, and to all of WebGL. The first it also does on demand, and the second we never use.
// Addresses must be the same in the snapshot and in the browser, so both get these changes.

export const LOADER = /pyodide\.asm\.mjs$/;

const UNRESOLVED = "for(var[symName,entry]of Object.entries(GOT)){";
const CHANGES = {
  "updateGOT(origExports);": "",
  [UNRESOLVED]: `${UNRESOLVED}if(symName.startsWith("emscripten_gl"))entry.value=0;`,
};

export function linkingLess(loader: string): string {
  return Object.entries(CHANGES).reduce((text, [old, wanted]) => {
    const parts = text.split(old);
    if (parts.length !== 2) throw new Error(`This Pyodide does not hold "${old}" just once.`);
    return parts.join(wanted);
  }, loader);
}
