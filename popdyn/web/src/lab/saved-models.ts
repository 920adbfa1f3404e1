// The reader's models, kept in the browser with the latest first.
import { ROOT } from "../dom.ts";
import { readStored, writeStored } from "../storage.ts";
import { decode } from "./link.ts";
import { nameOf, type State, stateFrom } from "./state.ts";

export interface Entry {
  /** The part of the address after the #, which identifies the entry. */
  link: string;
  name: string;
  /** Unlike the link, this stays the same as the model is edited. */
  id?: number;
  /** When it was last edited, in milliseconds since 1970. */
  time?: number;
  /** A table that is too large for the link. */
  data?: string;
}

const KEY = `models ${ROOT.pathname}`;
/** Older versions stored a single model, as a link, under this key. */
const LEGACY_KEY = `popdyn lab ${ROOT.pathname}`;
/** The links that this tab has stored, each with the id of its entry. */
const VERSIONS_KEY = `versions ${ROOT.pathname}`;
const MAX_VERSIONS = 2000;

/** Identifies a link briefly, by its length and checksum. */
const fingerprint = (link: string) => link.length + link.slice(-9);

export function stateOfEntry({ link, data }: Pick<Entry, "link" | "data">): State | undefined {
  try {
    return stateFrom({ ...(decode(link) as object), ...(data ? { data } : {}) });
  } catch {
    return undefined;
  }
}

export function entries(): Entry[] {
  const listed = readStored<Entry[]>("localStorage", KEY);
  if (Array.isArray(listed)) return listed;
  try {
    const link = localStorage.getItem(LEGACY_KEY) ?? "";
    const state = stateOfEntry({ link });
    return state ? [{ link, name: nameOf(state) }] : [];
  } catch {
    return [];
  }
}

/**
 * Store an entry in place of the one with the link `old`. If another tab has changed that one, both
 * are kept. Only an `edited` entry is added, or moved to the top.
 */
export function saveEntry(entry: Entry, old: string | undefined, edited: boolean): boolean {
  const all = entries();
  const others = all.filter(({ link }) => link !== old && link !== entry.link);
  const inPlace = all.map((other) => (other.link === old ? { ...other, ...entry } : other));
  const id = entry.id ?? all.find(({ link }) => link === old)?.id ?? Math.random();
  const latest = { ...entry, id, time: Date.now() };
  return writeStored("localStorage", KEY, edited ? [latest, ...others] : inPlace);
}

/** Records that `address`, in this tab's history, is an earlier version of the entry at `link`. */
export function recordVersion(address: string, link: string): void {
  const id = entries().find((entry) => entry.link === link)?.id;
  const earlier = readStored<[string, number][]>("sessionStorage", VERSIONS_KEY) ?? [];
  const versions = [...earlier, [fingerprint(address), id], [fingerprint(link), id]];
  if (id !== undefined) writeStored("sessionStorage", VERSIONS_KEY, versions.slice(-MAX_VERSIONS));
}

/** Finds the current entry for a link in this tab's history, which may be an earlier version. */
export function entryForVersion(link: string): Entry | undefined {
  const earlier = readStored<[string, number][]>("sessionStorage", VERSIONS_KEY) ?? [];
  const id = new Map(earlier).get(fingerprint(link));
  return entries().find((entry) => id !== undefined && entry.id === id);
}

export function deleteEntry(link: string): void {
  writeStored(
    "localStorage",
    KEY,
    entries().filter((entry) => entry.link !== link),
  );
}
