import { ConfigurationError } from '../../errors';
import { hasOperation } from '../../metadata/capabilities';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { Operation } from '../../metadata/options';

/**
 * Throws for a request that a resource's `operations` lack.
 *
 * @param needer - What needs it, as the subject of a sentence.
 * @param way - Another way to the same end.
 */
export function requireOperation(
  metadata: EntityMetadata,
  operation: Operation,
  needer: string,
  way = 'declare an endpoint',
): void {
  if (hasOperation(metadata, operation)) return;
  throw new ConfigurationError(
    `${needer} needs '${operation}', which the \`operations\` of ${metadata.name} lack. Add it if the API has it, or else ${way}.`,
  );
}
