import { SYNC_RULES } from '../../api/check-options';
import type { RowSchema } from '../../api/json-schema';
import type { Everywhere } from '../../metadata/policy/everywhere';
import { toArray } from '../../util/collections';
import { isRecord, type Properties } from '../../util/objects';
import { Call, type Context } from '../call';
import { RowSchemas } from './row-schemas';

/**
 * A schema is often made at start-up, when a function that reads the request's tenant has none to give. Only the names
 * count here, so one without a value is taken as the server's all the same.
 */
class SchemaCall extends Call {
  protected override readEverywhere(given: unknown): Everywhere {
    if (!isRecord(given)) return super.readEverywhere(given);
    const options = { ...given };
    const ignore = [...toArray(given.ignore)];
    for (const option of ['scope', 'set', 'setOnCreate'].filter((name) => isRecord(given[name]))) {
      const entries = Object.entries(given[option] as Properties);
      const known = entries.filter(([, value]) => value !== undefined);
      ignore.push(...entries.filter(([, value]) => value === undefined).map(([name]) => name));
      if (known.length < entries.length) options[option] = known.length ? Object.fromEntries(known) : undefined;
    }
    return super.readEverywhere({ ...options, ignore });
  }
}

export function jsonSchema(context: Context, given: unknown): RowSchema {
  const call = new SchemaCall(context, 'jsonSchema', given, SYNC_RULES);
  // Nothing will wait for it.
  call.ready?.catch(() => {});
  const rows = new RowSchemas(call.policies, call.options);
  const root = rows.root(call.wholeGraphPolicy());
  const $defs = rows.definitions();
  const schema = { $schema: 'https://json-schema.org/draft/2020-12/schema', ...root, ...($defs && { $defs }) };
  // Its parts are shared with each other and with the codecs, and the caller may edit it.
  return JSON.parse(JSON.stringify(schema)) as RowSchema;
}
