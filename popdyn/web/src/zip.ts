// Joins two of the build's zip archives, since Python imports a package from only one archive.
//
// An archive is its entries, then a directory with one record for each, then an end record. The
// offsets below are those of PKWARE's format. The build writes no comments and no ZIP64 records.

const END = { length: 22, countOnDisk: 8, count: 10, directorySize: 12, directoryOffset: 16 };
const RECORD = { length: 46, nameLength: 28, extraLength: 30, entryOffset: 42 };

const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

function split(archive: Uint8Array) {
  const end = archive.slice(-END.length);
  const offset = viewOf(end).getUint32(END.directoryOffset, true);
  return {
    entries: archive.subarray(0, offset),
    directory: archive.slice(offset, -END.length),
    count: viewOf(end).getUint16(END.count, true),
    end,
  };
}

/** Returns an archive with the entries of both, which must have no name in common. */
export function joinArchives(first: Uint8Array, second: Uint8Array): Uint8Array<ArrayBuffer> {
  const [a, b] = [split(first), split(second)];
  const records = viewOf(b.directory);
  for (let at = 0; at < records.byteLength; ) {
    const offset = records.getUint32(at + RECORD.entryOffset, true);
    records.setUint32(at + RECORD.entryOffset, offset + a.entries.length, true);
    at +=
      RECORD.length +
      records.getUint16(at + RECORD.nameLength, true) +
      records.getUint16(at + RECORD.extraLength, true);
  }
  const end = viewOf(a.end);
  end.setUint16(END.countOnDisk, a.count + b.count, true);
  end.setUint16(END.count, a.count + b.count, true);
  end.setUint32(END.directorySize, a.directory.length + b.directory.length, true);
  end.setUint32(END.directoryOffset, a.entries.length + b.entries.length, true);
  const joined = new Uint8Array(first.length + second.length - END.length);
  let next = 0;
  for (const part of [a.entries, b.entries, a.directory, b.directory, a.end]) {
    joined.set(part, next);
    next += part.length;
  }
  return joined;
}
