// Classifies an edit by comparing a model's text before and after it.

/** The number of characters that the two share at their beginnings and ends. */
function shared(before: string, after: string): number {
  const most = Math.min(before.length, after.length);
  let [head, tail] = [0, 0];
  while (head < most && before[head] === after[head]) head++;
  while (head + tail < most && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  return head + tail;
}

/** Whether something was put in or taken out at one place, and most of the text is as it was. */
export function isSmallEdit(before: string, after: string): boolean {
  const [shorter = 0, longer = 0] = [before.length, after.length].sort((a, b) => a - b);
  return shared(before, after) === shorter && 2 * shorter > longer;
}

/** Whether one edit replaced nearly all of it, as when a new model is typed over an old one. */
export function isReplacement(before: string, after: string): boolean {
  return before.length > 12 && 3 * shared(before, after) < before.length;
}
