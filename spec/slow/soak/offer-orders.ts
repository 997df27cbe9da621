// Whether some order of a mirror and the calls beside it explains one article: what each call was told, and what is stored.
import type { Article, Change, Offer, OfferCall } from './offers';

/** The row that was there at the start, perhaps renamed, and one that has been added under its key since. */
export interface Rows {
  first?: Offer;
  added?: Offer;
}

/** Something that took effect at one moment between two times. */
export interface Step {
  from: number;
  until: number;
  /** The states that it may leave. None if it cannot have met this one. */
  apply(state: State): State[];
}

interface State extends Rows {
  /** Whether the mirror has come to the key, and whether the first row then counted as listed. */
  isReached?: boolean;
  isListed?: boolean;
}

const textOf = (row?: Offer) => row && [row.sku, row.cents, row.label, row.note].join();
const holderOf = ({ first }: Rows, sku: string) => (first?.sku === sku ? 'first' : 'added');

function upsert(state: State, sku: string, values: Partial<Offer>): State {
  const holder = holderOf(state, sku);
  return { ...state, [holder]: { sku, note: '', ...state[holder], ...values } };
}

/** An acknowledged call. It has to leave the row that it returned. */
export function callStep(kind: OfferCall['kind'], { sku, values }: Change, returned?: Offer): Step['apply'] {
  return (state) => {
    if (kind === 'delete') return [{ ...state, first: undefined }];
    const next =
      kind === 'add' ? upsert(state, sku, values) : { ...state, first: state.first && { ...state.first, ...values } };
    return textOf(next[kind === 'add' ? holderOf(next, sku) : 'first']) === textOf(returned) ? [next] : [];
  };
}

/** A mirror writes over whatever has the key when it comes to it. It may pass over a row that it sends as it was at the start. */
export function reachStep({ sku, stored, sent }: Article): Step['apply'] {
  return (state) => {
    if (!sent) return [{ ...state, isReached: true }];
    const written = { ...upsert(state, sku, sent), isReached: true, isListed: holderOf(state, sku) === 'first' };
    const isUnchanged = stored?.cents === sent.cents && stored.label === sent.label;
    return isUnchanged ? [written, { ...state, isReached: true, isListed: true }] : [written];
  };
}

/** At its end, a mirror removes the row that was there at the start unless that was listed. An added row stays. */
export const endStep: Step['apply'] = (state) =>
  state.isReached ? [state.isListed ? state : { ...state, first: undefined }] : [];

export function someOrderGives(end: Rows, steps: Step[], state: State): boolean {
  if (!steps.length) return textOf(state.first) === textOf(end.first) && textOf(state.added) === textOf(end.added);
  const firstEnd = Math.min(...steps.map(({ until }) => until));
  return steps.some((step) => {
    const others = steps.filter((other) => other !== step);
    return step.from <= firstEnd && step.apply(state).some((next) => someOrderGives(end, others, next));
  });
}
