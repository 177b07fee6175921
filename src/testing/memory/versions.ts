import type { FieldPlan } from '../../mapping/class-plan';
import { neutralPlan } from './keys';
import type { Item } from './store';

export function versionOf({ metadata }: Item): FieldPlan | undefined {
  return neutralPlan(metadata).fields.find(({ field }) => field.version);
}

/** Gives a new record its first version, unless it has one. */
export function startVersion(item: Item): Item {
  const version = versionOf(item);
  if (version) item.row[version.key] ??= following(version, undefined);
  return item;
}

/** Moves a record's ETag and its version on, as a server does with each write. */
export function advance(item: Item): void {
  const version = versionOf(item);
  item.revision++;
  if (version) item.row[version.key] = following(version, item.row[version.key]);
}

function following(plan: FieldPlan, stored: unknown): unknown {
  const { kind } = plan.field.type;
  if (kind === 'date') {
    const reading = { xml: false, checked: new Set<object>() };
    const before = stored == null ? 0 : Number(plan.convert(stored, reading));
    // A second more, so that it differs in Unix time too.
    return plan.write(new Date(Math.max(Date.now(), before + 1000)), {});
  }
  if (typeof stored === 'bigint') return stored + 1n;
  if (kind !== 'string' && typeof stored !== 'string') return Number(stored ?? 0) + 1;
  const text = typeof stored === 'string' ? stored : '';
  return text.replace(/\d*$/, (digits) => String(BigInt(digits) + 1n));
}
