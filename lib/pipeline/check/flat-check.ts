import type { CallOptions } from '../../api/options';
import type { Entity } from '../../metadata/entity';
import { setColumn } from '../result/instances';
import { type Sent, sentValue } from '../result/sent-values';
import { ruledShapes, validatorOptions } from './rules';

/** Whether a stored row's validators surely find nothing wrong with what was sent for it. */
export type FlatCheck = (sent: Sent) => boolean;

const PASSES: FlatCheck = () => true;

/** For rows that have nothing but the entity's own columns. None if a rule may look at more than what was sent. */
export function flatCheckOf(entity: Entity, { validate = true }: CallOptions): FlatCheck | undefined {
  const ruled = ruledShapes(entity).find(({ shape }) => shape === entity.shape);
  if (!validate || !ruled) return PASSES;
  const { checkValues } = ruled;
  if (!checkValues) return undefined;
  const options = validatorOptions(validate);
  const columns = entity.columns.filter(({ virtual }) => !virtual);
  return (sent) => {
    const instance = entity.instantiate();
    const given = columns.filter(({ index }) => sent.cells[index] !== undefined);
    for (const column of given) setColumn(instance, column, sentValue(sent, column));
    try {
      return !checkValues(instance, options).some((error) => given.some(({ property }) => property === error.property));
    } catch {
      // A rule's message may read a column that was not sent. The engine has the whole row.
      return false;
    }
  };
}
