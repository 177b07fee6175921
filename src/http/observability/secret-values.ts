/** The texts and numbers that stand anywhere below some keys of a body. */
export function valuesUnder(keys: readonly string[], body: unknown): string[] {
  const values: string[] = [];
  const seen = new Set<object>();
  const visit = (value: unknown, isSecret: boolean): void => {
    if (typeof value !== 'object' || value === null) {
      if (isSecret && value != null && typeof value !== 'boolean') values.push(String(value));
      return;
    }
    if (seen.has(value) || ArrayBuffer.isView(value) || 'pipe' in value) return;
    seen.add(value);
    for (const [key, each] of Object.entries(value)) visit(each, isSecret || keys.includes(key));
  };
  visit(body, false);
  return values;
}
