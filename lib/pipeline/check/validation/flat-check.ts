import type { CallOptions } from '../../../api/options';
import type { Entity } from '../../../metadata/entity';
import { setColumn } from '../../entities/instances';
import { type Sent, sentValue } from '../../entities/sent-values';
import { RuleCache } from './rule-cache';
import { validatedShapes, validatorOptions } from './rules';

/** Whether a stored row's validators surely find nothing wrong with what was sent for it. */
export type FlatCheck = (sent: Sent) => boolean;

/** Validates rows of nothing but the entity's own columns without their stored records. None if a rule may need those. */
export function flatCheckOf(entity: Entity, { validate = true }: CallOptions): FlatCheck | undefined {
  const validated = validatedShapes(entity);
  if (!validate || !validated.length) return () => true;
  const [{ checkSync }] = validated;
  if (!checkSync || validated.some(({ shape }) => shape !== entity.shape)) return undefined;
  const options = validatorOptions(validate);
  const columns = entity.columns.filter(({ virtual }) => !virtual);
  const cache = new RuleCache();
  return (sent) => {
    const instance = entity.instantiate();
    const given = columns.filter(({ index }) => sent.cells[index] !== undefined);
    for (const column of given) setColumn(instance, column, sentValue(sent, column));
    try {
      const errors = cache.run(() => checkSync(instance, options));
      return !errors.some((error) => given.some(({ property }) => property === error.property));
    } catch {
      // A rule's message may read a column that was not sent. The pipeline has the whole row.
      return false;
    }
  };
}
