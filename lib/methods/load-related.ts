import { withSession } from '../database/with-session';
import { Store } from '../pipeline/load/store';
import { GraphReader } from '../pipeline/read/graph-reader';
import { publicError } from '../pipeline/transact';
import { toArray } from '../util/collections';
import { isRecord } from '../util/objects';
import { Call, type Context } from './call';

/** `['a.b']` from any of the forms that `find()` takes for relations. */
function pathsOf(relations: unknown): string[] {
  if (!isRecord(relations)) return toArray(relations).map(String);
  return Object.entries(relations).flatMap(([name, below]) =>
    below ? [name, ...(isRecord(below) ? pathsOf(below).map((path) => `${name}.${path}`) : [])] : [],
  );
}

export async function loadRelated<Given>(context: Context, given: Given, relations: unknown): Promise<Given> {
  const call = new Call(context, 'loadRelated', undefined, {});
  if (call.ready) await call.ready;
  const { manager, policies, defaults } = call;
  const policy = policies.parent(
    call.entity,
    ...call.layers({ scope: defaults?.scope, relations: defaults?.relations }, undefined),
  );
  const instances = toArray<unknown>(given).filter(isRecord);
  await withSession(manager, call.options, (session) => {
    const reader = new GraphReader(new Store(session, policies, false), manager.queryRunner, (fault) =>
      call.refuse(fault),
    );
    return reader.load(policy, instances, pathsOf(relations));
  }).catch((error: unknown) => Promise.reject(publicError(error)));
  return given;
}
